// Tests of the fake of Lens.

package fakelfx

import (
	"encoding/json"
	"testing"
)

func TestLens(t *testing.T) {
	withFake(t, func(c *client) {
		for scope, want := range map[string]string{
			`{"project_slugs":[]}`:                 "",
			`{"project_slugs":["orbit","orbt"]}`:   "Unknown project slug",
			`{"project_slugs":"orbit"}`:            "Invalid project_slugs",
			`{"project_slugs":[],"foundation":{}}`: "Project scope could not be resolved",
		} {
			_, refusal := c.lensScope(Merge(json.RawMessage(scope)))
			equal(t, scope+" is refused", refusal != "", want != "")
			contains(t, refusal, want)
		}
		for body, want := range map[string]string{
			`{"metric":"speakers","by":"org","limit":1}`: `"truncated":true`,
			`{"metric":"speakers","by":"tier"}`:          `400 {"detail":"by must be`,
			`{"metric":"speakers","org":"acme"}`:         `{"detail":{"candidates":["Acme Rockets"]`,
			`{"metric":"speakers","since":"1999"}`:       `422 {"detail":[{"loc"`,
		} {
			contains(t, c.said("POST /lens/lfx-lens/semantic-layer/standard-metric", body), want)
		}
	})
}
