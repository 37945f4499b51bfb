// Tests of fields named by dotted paths.

package main

import (
	"fmt"
	"testing"
)

func TestFieldPaths(t *testing.T) {
	record := rawJSON(`{"a":[{"b":1,"c":{"host_key":2,"d":"host_key"}},7,{"b":[2,3]}],"host_key":{"x":1},` +
		`"my_host_key":4}`)
	equal(t, "values", fmt.Sprint(record.textsAt("a.b")), "[1 2 3]")
	equal(t, "picked", string(record.pick([]string{"a.b", "nope.x", "host_key.y"})), `{"a":[{"b":1},{"b":[2,3]}]}`)
	equal(t, "removed", string(withoutSecrets(record)),
		`{"a":[{"b":1,"c":{"d":"host_key"}},7,{"b":[2,3]}],"my_host_key":4}`)
	equal(t, "escaped", string(withoutSecrets(mustParse(`{"host\u005fkey" : 1}`))), `{}`)
	unlike := []rawJSON{rawJSON(`{"a":{"b":1}}`), rawJSON(`{"c":[1]}`)}
	table := append(tableOf(unlike, nil), '}')
	equal(t, "table", string(table), `{"columns":["a.b","c"],"rows":[[1,null],[null,[1]]]}`)
}
