operationId: drop
parameters:
  - {name: label, in: query, required: true, schema: {type: string}}
responses: {204: {description: gone}}
