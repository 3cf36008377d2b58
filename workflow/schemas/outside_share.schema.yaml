$defs:
  count: {type: integer, minimum: 1}
  points: {type: integer, minimum: 2}
  positive: {type: number, exclusiveMinimum: 0}
  width: {type: number, minimum: 0}
  widths: {type: array, minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/width"}}
  level: {type: number, minimum: 0.5, maximum: 0.99}
  draws: {type: integer, minimum: 20}
  range: {type: array, minItems: 2, maxItems: 2, items: {type: number}}
  box: {type: [object, "null"], additionalProperties: {$ref: "#/$defs/range"}}
  pair: {type: array, minItems: 2, maxItems: 2, items: {$ref: "#/$defs/points"}}
  population:
    properties:
      half_width: {$ref: "#/$defs/positive"}
      half_widths: {$ref: "#/$defs/widths"}
      markets: {$ref: "#/$defs/count"}
      nodes: {$ref: "#/$defs/points"}
      outside_points: {$ref: "#/$defs/points"}
      box: {$ref: "#/$defs/box"}
      lambda_box: {$ref: "#/$defs/range"}
      lambda_step: {$ref: "#/$defs/positive"}
      variants:
        additionalProperties:
          properties:
            directions: {type: integer, minimum: 4, multipleOf: 2}
            tolerance: {$ref: "#/$defs/width"}
            clip: {type: number, exclusiveMinimum: 0, maximum: 0.1}
            refinements: {type: integer, minimum: 0}
            grid: {type: [array, "null"], minItems: 2, maxItems: 2, items: {$ref: "#/$defs/positive"}}
properties:
  truth: {additionalProperties: {type: number}}
  identified_sets:
    properties:
      replications: {$ref: "#/$defs/count"}
      cases: {additionalProperties: {$ref: "#/$defs/population"}}
      median_markets: {$ref: "#/$defs/count"}
      widening: {$ref: "#/$defs/population"}
  counterexample: {type: array, minItems: 1, items: {$ref: "#/$defs/pair"}}
  simulation_error:
    properties:
      replications: {$ref: "#/$defs/points"}
      shift: {type: number}
    additionalProperties: {type: array, minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/draws"}}
  early_stop:
    properties:
      stops: {type: array, minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/count"}}
      start: {additionalProperties: {type: number}}
  cereal:
    properties:
      level: {$ref: "#/$defs/level"}
      half_width: {$ref: "#/$defs/width"}
      instruments: {type: integer, minimum: 1, maximum: 20}
      draws: {$ref: "#/$defs/draws"}
      linear_points: {$ref: "#/$defs/pair"}
      lambda_points: {$ref: "#/$defs/points"}
      check_lambda_points: {$ref: "#/$defs/points"}
      instrument_draws: {$ref: "#/$defs/count"}
      beta_stretches: {type: array, items: {$ref: "#/$defs/positive"}}
      half_widths: {$ref: "#/$defs/widths"}
      variants:
        additionalProperties:
          properties:
            price_demographics: {type: array, items: {enum: [income, income_squared, age, child]}}
            box: {$ref: "#/$defs/box", required: [alpha, beta1, lambda1, lambda2]}
  coverage:
    properties:
      replications: {$ref: "#/$defs/count"}
      batch_size: {$ref: "#/$defs/count"}
      test:
        properties:
          level: {$ref: "#/$defs/level"}
          draws: {$ref: "#/$defs/draws"}
          nodes: {$ref: "#/$defs/points"}
          outside_points: {$ref: "#/$defs/points"}
          false_values: {additionalProperties: {type: array, items: {type: number}}}
      designs:
        additionalProperties:
          properties:
            kind: {enum: [illustration, panel]}
            markets: {type: integer, minimum: 10}
            half_width: {$ref: "#/$defs/width"}
