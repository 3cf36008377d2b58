$defs:
  count: {type: integer, minimum: 1}
  positive: {type: number, exclusiveMinimum: 0}
  spread: {type: number, minimum: 0}
  negative: {type: number, exclusiveMaximum: 0}
  category:
    properties:
      share: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
      price: {$ref: "#/$defs/positive"}
      shares_by: {additionalProperties: {additionalProperties: {$ref: "#/$defs/positive"}}}
      products: {type: array, minItems: 1, items: {type: array, minItems: 5, maxItems: 5}}
type: object
properties:
  counterfactuals:
    properties:
      replications: {$ref: "#/$defs/count"}
      batch_size: {$ref: "#/$defs/count"}
      design:
        properties:
          markets: {type: integer, minimum: 5}
          price_coefficient: {$ref: "#/$defs/negative"}
          cost_shock: {$ref: "#/$defs/spread"}
        additionalProperties: {$ref: "#/$defs/positive"}
      variants: {additionalProperties: {properties: {intercept: {type: number}}}}
  false_roots:
    properties:
      replications: {$ref: "#/$defs/count"}
      runaway: {$ref: "#/$defs/positive"}
  inverse:
    properties:
      products: {type: array, minItems: 1, uniqueItems: true, items: {type: integer, minimum: 2}}
      replications: {$ref: "#/$defs/count"}
      batch_size: {$ref: "#/$defs/count"}
      design:
        properties:
          draws: {$ref: "#/$defs/count"}
          price_coefficient: {$ref: "#/$defs/negative"}
        additionalProperties: {type: number}
      tolerance: {$ref: "#/$defs/positive"}
      max_evaluations: {$ref: "#/$defs/count"}
  application:
    properties:
      extract: {type: [string, "null"]}
      consumption: {additionalProperties: {$ref: "#/$defs/positive"}}
      estimation:
        properties:
          draws: {type: integer, minimum: 3}
          max_evaluations: {$ref: "#/$defs/count"}
          pilot_evaluations: {$ref: "#/$defs/count"}
        additionalProperties: {$ref: "#/$defs/positive"}
      bootstrap_draws: {type: integer, minimum: 2}
      merger: {type: array, minItems: 2, uniqueItems: true, items: {type: string}}
      stand_in:
        properties:
          markets: {$ref: "#/$defs/count"}
          stores: {$ref: "#/$defs/count"}
          guidas_stores: {type: integer, minimum: 0}
          households: {$ref: "#/$defs/count"}
          income_concentration: {$ref: "#/$defs/positive"}
          availability: {additionalProperties: {type: number, exclusiveMinimum: 0, maximum: 1}}
          demand_shock: {$ref: "#/$defs/spread"}
          price_shocks: {additionalProperties: {$ref: "#/$defs/spread"}}
          price_volatility: {additionalProperties: {$ref: "#/$defs/positive"}}
          truth: {additionalProperties: {type: number}}
          cereal: {$ref: "#/$defs/category"}
          milk: {$ref: "#/$defs/category"}
