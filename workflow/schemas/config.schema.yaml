type: object
properties:
  scale: {enum: [paper, quick, smoke]}
  seed: {type: integer, minimum: 0}
  reference: {type: [string, "null"]}
  studies: {type: [array, string], items: {type: string}}
