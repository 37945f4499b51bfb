swagger: '2.0'
info: {title: A fictional depot, version: '1'}
consumes: [application/json]
paths:
  /crates:
    delete: {$ref: swagger-drop.yaml}
    post:
      operationId: add
      parameters: [{name: body, in: body, required: true, schema: {$ref: crate.yaml}}]
      responses: {200: {description: Added}}
