"""Quotes a shop's past orders as they arrived, and scores the quotes against what happened."""

from duecast.evaluation.backtest.replay import Quoted, Replay, default_start, quotes_csv, replay
from duecast.evaluation.backtest.scores import Scores, score

__all__ = ["Quoted", "Replay", "Scores", "default_start", "quotes_csv", "replay", "score"]
