"""The one counterfactual engine: from a demand system and a scenario to costs, prices, profit and welfare."""
