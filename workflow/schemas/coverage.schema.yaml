$defs:
  count: {type: integer, minimum: 1}
  names: {type: array, uniqueItems: true, items: {type: string, pattern: "^\\w+$"}}
type: object
properties:
  batch_size: {$ref: "#/$defs/count"}
  experiments:
    additionalProperties:
      properties:
        truths: {$ref: "#/$defs/names"}
        bootstrapped: {$ref: "#/$defs/names"}
        halved: {$ref: "#/$defs/names"}
        replications: {$ref: "#/$defs/count"}
        draws: {type: integer, minimum: 0}
