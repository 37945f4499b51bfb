//go:build minimal

// The minimal build has no further tools for the oracle test.

package main

func fullBuildOracleSubjects(*oracleWorld) []oracleSubject { return nil }
