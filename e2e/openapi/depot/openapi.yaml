openapi: 3.2.0
info: {title: A fictional depot, version: '1'}
paths:
  /crates:
    delete: {$ref: openapi-drop.yaml}
    post:
      operationId: add
      requestBody: {content: {application/json: {schema: {$ref: crate.yaml}}}}
      responses: {200: {description: Added}}
