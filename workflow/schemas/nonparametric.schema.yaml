$defs:
  count: {type: integer, minimum: 1}
  positive: {type: number, exclusiveMinimum: 0}
  degree: {type: array, items: {$ref: "#/$defs/count"}, minItems: 2, maxItems: 3}
  degrees: {type: array, items: {$ref: "#/$defs/degree"}, minItems: 1, uniqueItems: true}
  prices: {type: array, items: {$ref: "#/$defs/positive"}, minItems: 1}
  design:
    type: object
    properties:
      demand: {enum: [mixed_logit, inattention, complements, two_types]}
      price_coefficients: {type: array, items: {type: number}, minItems: 1}
      price_sd: {type: number, minimum: 0}
    additionalProperties: {type: number}
type: object
properties:
  markets: {type: integer, minimum: 100}
  replications: {$ref: "#/$defs/count"}
  batch_size: {$ref: "#/$defs/count"}
  estimator:
    properties:
      domain: {enum: [unit, data]}
      logit_terms: {type: boolean}
      blp_instruments: {type: string}
      blp_nodes: {$ref: "#/$defs/count"}
  figures:
    additionalProperties:
      properties:
        settings:
          properties:
            degree: {$ref: "#/$defs/degree"}
            exchangeable: {type: boolean}
            prices: {$ref: "#/$defs/prices", minItems: 2, maxItems: 2}
            points: {type: integer, minimum: 2, maximum: 100}
        variants:
          additionalProperties: {$ref: "#/$defs/design"}
  table_2:
    properties:
      degrees: {$ref: "#/$defs/degrees"}
  coverage:
    properties:
      degrees: {$ref: "#/$defs/degrees"}
      prices: {$ref: "#/$defs/prices"}
      bootstrap_degree: {$ref: "#/$defs/degree"}
      bootstrap_draws: {type: integer, minimum: 2}
  table_3:
    properties:
      design: {$ref: "#/$defs/design"}
      goods: {type: array, items: {type: integer, minimum: 2, maximum: 10}, minItems: 1, uniqueItems: true}
      degree: {$ref: "#/$defs/count"}
  diagnostics:
    properties:
      market_level: {additionalProperties: {$ref: "#/$defs/count"}}
      open_choices:
        properties:
          replications: {$ref: "#/$defs/count"}
          readings:
            additionalProperties:
              properties:
                degree: {$ref: "#/$defs/degree"}
                domain: {enum: [unit, data]}
                extra_instruments: {type: integer, minimum: 0}
      true_curves: {type: integer, minimum: 2}
  strawberries:
    properties:
      extract: {type: [string, "null"]}
      degrees: {$ref: "#/$defs/degrees", minItems: 2}
      estimator:
        properties:
          domain: {enum: [unit, data]}
          logit_terms: {type: boolean}
      tax_rate: {$ref: "#/$defs/positive"}
      bootstrap_draws: {type: integer, minimum: 2}
      priced_markets: {$ref: "#/$defs/count"}
      bootstrap_markets: {$ref: "#/$defs/count"}
      stand_in:
        properties:
          stores: {type: integer, minimum: 20}
          weeks: {type: integer, minimum: 20}
          shares: {type: array, items: {$ref: "#/$defs/positive", exclusiveMaximum: 1}, minItems: 2, maxItems: 2}
          prices: {$ref: "#/$defs/prices", minItems: 2, maxItems: 2}
          own_elasticities: {type: array, items: {type: number, exclusiveMaximum: -1}, minItems: 2, maxItems: 2}
