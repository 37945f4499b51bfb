//go:build minimal

// Stand-ins for the tools, prompts and pictures that the minimal build leaves out.

package main

func fullBuildTools() map[string][]*tool { return nil }
func fullBuildTypes() indexedTypeSet     { return nil }
func fullBuildPrompts() []mcpPrompt      { return nil }

func (*catalog) addPictures() {}

func (*toolbox) readPicturePage(string) rawJSON { return nil }
