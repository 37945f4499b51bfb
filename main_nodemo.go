//go:build nodemo

// What stands in for the demo in a build that leaves it out.

package main

import "errors"

const demoCommand = "go run . -demo"

func startDemo(*givenSettings, bool) (guide string, stop func(), err error) {
	return "", nil, errors.New("this binary was built with -tags nodemo; for the demo, use: " + demoCommand)
}
