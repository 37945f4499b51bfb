operationId: drop
parameters:
  - {name: label, in: query, required: true, type: string}
responses: {204: {description: gone}}
