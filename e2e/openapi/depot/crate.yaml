type: object
properties: {label: {type: string}, inner: {$ref: 'crate.yaml'}}
