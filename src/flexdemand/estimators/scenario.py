"""The scenario's former place."""

from flexdemand.counterfactuals.scenario import Scenario as Scenario
