//go:build !minimal

// What the admin port shows of each tool.

package main

import (
	"maps"
	"slices"
)

// toolReport is what the admin port says of a tool.
type toolReport struct {
	Name       string   `json:"name"`
	Area       string   `json:"area"`
	On         bool     `json:"on"`
	Reason     string   `json:"reason,omitempty"`
	Needs      []string `json:"needs"`
	Service    string   `json:"service,omitempty"`
	Route      string   `json:"route,omitempty"`
	Definition rawJSON  `json:"definition,omitempty"`
}

func (t *tool) report() toolReport {
	report := toolReport{
		Name: t.name, Area: t.area, On: t.offReason == "", Reason: t.offReason, Needs: t.needs(), Route: t.route,
	}
	if t.service != nil {
		report.Service = t.service.name
	}
	return report
}

// reportAll lists every tool, and the operations of added services that could not become tools.
func (c *catalog) reportAll() rawJSON {
	var tools, leftOut []rawJSON
	for _, t := range c.tools {
		tools = append(tools, encode(t.report()))
	}
	for _, area := range c.addedAreas {
		for _, operation := range area.leftOut {
			leftOut = append(leftOut, quote(operation.why))
		}
	}
	return objectOf("tools", arrayOf(tools...)).with("left_out", arrayOf(leftOut...))
}

func (c *catalog) reportOne(name string) (report rawJSON, found bool) {
	t := c.byName[name]
	if t == nil {
		guess := nearestName(name, slices.Sorted(maps.Keys(c.byName)))
		return objectOf("error", quote("there is no such tool; the nearest is "+guess)), false
	}
	full := t.report()
	full.Definition = t.definition()
	return encode(full), true
}
