"""After each fault the loads are those of an undisturbed run, and each arrival has its one decision."""

import signal

from duecast.storage.kafka_topics import partition_of

HANDLED = "duecast_handling_seconds_count"


def test_each_worker_can_be_killed_mid_stream(plant, story):
    workers = plant.start_workers()
    plant.send(story.events[:600])
    plant.drained()
    plant.stop(*workers)  # This leaves checkpoints, which the kills will then find out of date.
    plant.ready(*map(plant.restart, workers))
    with plant.streaming(story.events[600:]):
        for worker in reversed(workers):
            done = plant.metric(worker, HANDLED)
            plant.eventually(lambda worker=worker, done=done: plant.metric(worker, HANDLED) > done + 5)
            plant.kill(worker)
        plant.ready(*map(plant.restart, workers))
    plant.check_undisturbed(story)
    assert plant.metric(workers[0], HANDLED) <= len(story.events) - 600, "it went on from its checkpoint"


def test_a_second_worker_takes_a_share_and_gives_it_back(plant, story):
    assert {partition_of(shop, 2) for shop in story.shops} == {0, 1}
    firsts = plant.start_workers()
    with plant.streaming(story.events[:1000]):
        seconds = plant.start_workers()
        for worker in (*firsts, *seconds):
            plant.eventually(lambda worker=worker: plant.metric(worker, "duecast_partitions") == 1)
    plant.drained()
    assert all(plant.metric(worker, HANDLED) for worker in seconds)
    with plant.streaming(story.events[1000:]):
        plant.stop(*seconds)
        for worker in firsts:
            plant.eventually(lambda worker=worker: plant.metric(worker, "duecast_partitions") == 2)
    plant.check_undisturbed(story)


def test_a_worker_that_was_frozen_and_replaced_does_no_harm_when_it_wakes(plant, story):
    frozen, *_ = plant.start_workers()
    with plant.streaming(story.events):
        plant.eventually(lambda: plant.metric(frozen, HANDLED) > 100)
        frozen.child.send_signal(signal.SIGSTOP)
        second = plant.start("workload")
    plant.check_undisturbed(story)
    frozen.child.send_signal(signal.SIGCONT)
    plant.eventually(lambda: plant.metric(second, "duecast_partitions") == 1)
    plant.ready(frozen)
    plant.check_undisturbed(story)


def test_services_outlast_the_broker_and_new_ones_wait_for_it(plant, story):
    workload, forecasting, gateway = plant.ready(*map(plant.start, ("workload", "forecasting", "gateway")))
    with plant.streaming(story.events):
        plant.eventually(lambda: plant.metric(forecasting, HANDLED) > 100)
        plant.broker.stop()
        late = plant.start("negotiation"), plant.start("gateway")
        for service in (workload, forecasting, gateway, *late):
            plant.unready(service, f"Kafka at 127.0.0.1:{plant.broker.port}")
            assert "Kafka at" in service.said()
        plant.broker.start().listening()
        plant.ready(workload, forecasting, gateway, *late)
    plant.check_undisturbed(story)
    for service in (gateway, late[1]):
        plant.eventually(
            lambda service=service: plant.metric(service, "duecast_events_total") == len(story.events)
        )


def test_decisions_go_on_without_redis_and_it_is_filled_again(plant, story):
    workers = plant.start_workers()
    plant.send(story.events[:1000])
    plant.drained()
    plant.redis_server.kill()
    plant.unready(workers[0], "Redis at")
    plant.send(story.events[1000:])
    plant.eventually(lambda: len(plant.decisions()) == len(story.decisions))
    plant.redis_server.start().listening()
    plant.check_undisturbed(story)
    plant.ready(*workers)

    plant.redis.flushall()  # No event follows this time.
    plant.check_undisturbed(story)


def test_an_empty_redis_is_filled_from_the_checkpoints_and_nothing_is_done_twice(plant, story):
    workers = plant.start_workers()
    plant.send(story.events[:1500])
    plant.drained()
    plant.stop(*workers)
    plant.redis_server.kill()
    workload, *others = map(plant.restart, workers)
    plant.unready(workload, f"Redis at 127.0.0.1:{plant.redis_server.port}")
    plant.ready(*others)
    plant.redis_server.start().listening()
    plant.ready(*workers)
    plant.eventually(lambda: sum(plant.loads(shop).get("position", 0) for shop in story.shops) == 1500)
    assert [plant.metric(worker, HANDLED) for worker in workers] == [0, 0, 0], "nothing was replayed"
    plant.send(story.events[1500:])
    plant.check_undisturbed(story)
    assert len(plant.read("loads")) == len(story.events)
    assert len(plant.decisions()) == len(story.decisions)


def test_a_damaged_checkpoint_and_deleted_topics_are_rebuilt_from_the_events(plant, story):
    workload, *others = plant.start_workers()
    plant.send(story.events[:1000])
    plant.drained()
    plant.stop(workload)
    north = partition_of("north", 2)
    plant.send_raw(b"damaged", f"workload/{north}/north".encode(), north, "checkpoints")
    plant.ready(plant.restart(workload))
    assert "rebuilt from the log" in workload.said()

    plant.stop(*others)
    plant.admin.delete_topics([f"{plant.prefix}.{name}" for name in ("loads", "forecasts", "decisions")])
    plant.unready(workload, f"no topic {plant.prefix}.loads")
    plant.expect_exit(workload)
    plant.ready(*map(plant.restart, others))
    assert "was replaced" in plant.last_words(workload)
    plant.restart(workload)
    plant.send(story.events[1000:])
    plant.check_undisturbed(story)
