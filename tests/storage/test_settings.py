"""A wrong setting is named, and a secret never is."""

import logging

import pytest
from kafka import errors

from duecast.errors import DuecastError
from duecast.storage.kafka_settings import KafkaSettings
from duecast.storage.kafka_topics import _ConnectionFailure
from duecast.storage.redis_store import RedisStore

BROKER = {"DUECAST_KAFKA": "127.0.0.1:9092"}


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("DUECAST_KAFKA", ""),
        ("DUECAST_KAFKA", "kafka://me:hush@127.0.0.1:9092"),
        ("DUECAST_KAFKA", "127.0.0.1:99999"),
        ("DUECAST_PREFIX", "a:b"),
        ("DUECAST_KAFKA_PARTITIONS", "0"),
        ("DUECAST_KAFKA_REPLICATION", "three"),
        ("DUECAST_KAFKA_TLS", "perhaps"),
        ("DUECAST_KAFKA_CA_FILE", "no-such-file"),
        ("DUECAST_KAFKA_KEY_FILE", "key-without-certificate"),
        ("DUECAST_KAFKA_SASL", "PLAIN"),
        ("DUECAST_KAFKA_PASSWORD", "hush"),
    ],
)
def test_a_wrong_setting_is_named(name, value):
    with pytest.raises(DuecastError, match=name) as refusal:
        KafkaSettings.from_environment(BROKER | {name: value})
    assert "hush" not in str(refusal.value)


def test_a_password_comes_from_a_file_and_is_not_shown(tmp_path):
    (tmp_path / "password").write_text("hush\n")
    login = {"DUECAST_KAFKA_SASL": "plain", "DUECAST_KAFKA_USER": "me", "DUECAST_KAFKA_TLS": "true"}
    file = {"DUECAST_KAFKA_PASSWORD_FILE": str(tmp_path / "password")}
    settings = KafkaSettings.from_environment(BROKER | login | file)
    assert settings.client()["sasl_plain_password"] == "hush"
    assert settings.client()["security_protocol"] == "SASL_SSL"
    assert "hush" not in f"{settings} {settings!r}"


def test_the_password_in_the_redis_url_is_not_shown():
    assert str(RedisStore("rediss://me:hush@127.0.0.1:6380/2", "p")) == "Redis at 127.0.0.1:6380"
    with pytest.raises(DuecastError, match="DUECAST_REDIS") as refusal:
        RedisStore("redis://me:hush/more@127.0.0.1", "p")
    assert "hush" not in str(refusal.value)


def test_a_last_attempt_that_times_out_does_not_hide_why_the_others_failed():
    refusal, cause = _ConnectionFailure(), errors.SaslAuthenticationFailedError()
    for error in errors.KafkaConnectionError(), cause, errors.RequestTimedOutError(), TimeoutError():
        refusal.emit(logging.makeLogRecord({"args": (error,)}))
    assert refusal.cause is cause
