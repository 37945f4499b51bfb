//go:build minimal

// What stands in for the pictures, which the minimal build leaves out.

package main

func (*catalog) addPictures() {}

func (*toolbox) readPicturePage(string) rawJSON { return nil }
