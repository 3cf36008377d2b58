$defs:
  count: {type: integer, minimum: 1}
  several: {type: integer, minimum: 2}
  positive: {type: number, exclusiveMinimum: 0}
  fraction: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
  weights: {type: array, minItems: 3, maxItems: 3, items: {$ref: "#/$defs/positive"}}
  counts: {additionalProperties: {$ref: "#/$defs/count"}}
  instruments: {enum: [summed, summed_x, pairwise]}
  grid:
    properties:
      intercepts: {type: array, minItems: 1, uniqueItems: true, items: {type: number}}
      instruments: {type: array, minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/instruments"}}
  estimation:
    properties:
      nodes: {type: integer, minimum: 5}
      tolerance: {$ref: "#/$defs/positive"}
      probes: {type: [integer, "null"], minimum: 2}
type: object
properties:
  variants:
    additionalProperties:
      properties:
        intercept: {type: number}
        instruments: {$ref: "#/$defs/instruments"}
  estimation: {$ref: "#/$defs/estimation"}
  precision: {additionalProperties: {$ref: "#/$defs/count"}}
  coverage:
    properties:
      draws: {$ref: "#/$defs/several"}
      variants:
        additionalProperties:
          {type: array, uniqueItems: true, items: {enum: [printed, reconstructed]}, contains: {const: printed}}
    additionalProperties: {$ref: "#/$defs/count"}
  markets: {additionalProperties: {type: integer, minimum: 20}}
  products: {additionalProperties: {$ref: "#/$defs/several"}}
  diagnostics:
    properties:
      squared_kernel: {$ref: "#/$defs/counts"}
      characteristics: {$ref: "#/$defs/several"}
      open_choices:
        $ref: "#/$defs/grid"
        properties:
          replications: {$ref: "#/$defs/counts"}
          coverage: {$ref: "#/$defs/grid", properties: {replications: {$ref: "#/$defs/count"}}}
      consumers: {type: integer, minimum: 100}
      one_sample:
        properties:
          samples: {$ref: "#/$defs/counts"}
          pool: {$ref: "#/$defs/several"}
  application:
    properties:
      extract: {type: [string, "null"]}
      estimation: {$ref: "#/$defs/estimation"}
      tax: {additionalProperties: {type: number, minimum: 0}}
      draws: {$ref: "#/$defs/several"}
      degree_5_draws: {$ref: "#/$defs/several"}
      draw_markets: {$ref: "#/$defs/count"}
      stand_in:
        properties:
          markets: {type: integer, minimum: 20}
          products: {type: integer, minimum: 4, maximum: 50}
          price_coefficient: {type: number, exclusiveMaximum: 0}
          shifts: {additionalProperties: {additionalProperties: {type: number}}}
          tastes:
            properties:
              correlation: {type: number, exclusiveMinimum: -1, exclusiveMaximum: 1}
            additionalProperties: {$ref: "#/$defs/positive"}
          availability: {$ref: "#/$defs/fraction"}
          families: {$ref: "#/$defs/weights"}
          incomes: {$ref: "#/$defs/weights"}
          stores: {$ref: "#/$defs/count"}
          minority:
            properties:
              share: {$ref: "#/$defs/fraction"}
              gap: {type: number}
          price_shocks: {additionalProperties: {$ref: "#/$defs/positive"}}
        additionalProperties: {$ref: "#/$defs/positive"}
