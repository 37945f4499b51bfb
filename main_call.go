//go:build !minimal

// The -call command.

package main

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"
	"unicode/utf8"
)

// What a build with -call says of itself. main_minimal.go has the same for the build without it.
const (
	isMinimal        = false
	helpOnDemo       = "Try it on fictional data:   " + demoCommand + " -call search_projects\n"
	adviceOnTerminal = "to call a tool yourself, press Ctrl-C and add -call, or see -help"
)

var (
	reportTools = append([]string{"get_person", "audit_committee_coverage"}, toolsWithPictures...)
	// isDetail matches the fields that a report's tables leave out, so that they fit a screen.
	isDetail = lazyMatcher(`(^|_)(id|uid|url|bound)$|^(kind|username|avatar|reason|visibility|updated_at|job_title|` +
		`only_mine|appointed_by|is_org_editable|committee_category|project_names|committees_with_no_visible_members|` +
		`has_board_committee)$`)
	trailingSpaces = regexp.MustCompile(`(?m) +$`)
)

// readCallWords takes what is left of the command line once flags.Parse has stopped: the tool and its arguments, and
// any flags among them.
func (g *givenSettings) readCallWords(flags *flag.FlagSet, fromFlags map[string]string) error {
	isOn, notASwitch := parseSwitch(fromFlags["call"])
	switch {
	case notASwitch != nil: // -call=TOOL
		g.callWords = []string{fromFlags["call"]}
	case !isOn && flags.NArg() > 0:
		return fmt.Errorf("%w; to call a tool, put -call before its name", errNotAFlag)
	case !isOn:
		return nil
	}
	for rest := flags.Args(); len(rest) > 0; rest = rest[1:] {
		name, _, _ := strings.Cut(strings.TrimLeft(rest[0], "-"), "=")
		if !strings.HasPrefix(rest[0], "-") || flags.Lookup(name) == nil {
			g.callWords = append(g.callWords, rest[0])
			continue
		}
		flagWords := rest[:1]
		if flags.Parse(flagWords) != nil { // Its value is the next word.
			flagWords = rest[:min(2, len(rest))]
		}
		if err := flags.Parse(flagWords); err != nil {
			return err
		}
		rest = rest[len(flagWords)-1:]
	}
	fromFlags["mode"] = modeStdio
	g.values["audit"] = auditOff // unless the person sets it; its line would be mixed with the answer
	return nil
}

// runCallCommand calls a tool as the stdio caller, through the same gate and argument rules as an assistant's call.
// The words are the tool's name and its arguments as name=value. With no words it lists the tools.
func (s *server) runCallCommand(ctx context.Context, given *givenSettings, p processInputs) error {
	tools, words := s.stdioToolbox(), given.callWords
	if len(words) == 0 {
		printToolList(p.stdout, tools)
		return nil
	}
	name := words[0]
	t := tools.catalog.byName[name]
	if t == nil {
		return fmt.Errorf("there is no tool %.80q; did you mean %s? -call alone lists the tools",
			name, nearestName(name, tools.listedNames()))
	}
	if given.asksFor("help") {
		printToolHelp(p.stdout, t)
		return nil
	}
	arguments, err := argumentsFromWords(t.args, words[1:])
	if err != nil {
		return err
	}
	request := requestInfo{
		ctx: ctx, log: requestLog{newTrace(), func(string, ...string) {}},
		confirmation: confirmationInput{revisionHasForms: true, clientShowsForms: true},
	}
	result, err := tools.runTool(request, t, arguments)
	if question, isQuestion := errors.AsType[*confirmationQuestion](err); isQuestion {
		if err := p.askPerson(ctx, question.message); err != nil {
			return err
		}
		request.confirmation.state = question.state
		request.confirmation.reply = rawJSON(`{"action":"accept","content":{"confirm":true}}`)
		result, err = tools.runTool(request, t, arguments)
	}
	switch {
	case isError[argumentError](err):
		return fmt.Errorf("%s\n-call %s -help lists the arguments", replaceControlCharacters(err.Error()), t.name)
	case err != nil:
		return errors.New(replaceControlCharacters(err.Error()))
	}
	return printResult(p.stdout, t, result)
}

// askPerson puts the question of confirm_writes on the terminal, and returns nil only for a yes.
func (p processInputs) askPerson(ctx context.Context, question string) error {
	if !isTerminal(p.stdin) {
		return errors.New("nothing was done: confirm_writes is on, and there is no terminal on which to ask you")
	}
	fmt.Fprint(p.stderr, replaceControlCharacters(question), " [y/N] ")
	typed := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(p.stdin).ReadString('\n') // The end of the input is a no.
		typed <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case line := <-typed:
		if line == "y" || line == "yes" {
			return nil
		}
	case <-ctx.Done(): // Ctrl-C
	}
	return errors.New("nothing was done")
}

// argumentsFromWords builds a call's arguments. Every value stays text, since the argument rules already turn text
// into the declared number, boolean, list or object. A repeated name makes a list, and a.b=c is a field of a.
func argumentsFromWords(declared []arg, words []string) (rawJSON, error) {
	arguments := rawJSON("{}")
	values := map[string][]rawJSON{}
	for _, word := range withoutDashes(declared, words) {
		name, text, hasValue := strings.Cut(word, "=")
		if !hasValue || name == "" {
			return nil, fmt.Errorf(`%.60q is not name=value; put a value that has spaces in quotes: name="a b"`, word)
		}
		values[name] = append(values[name], quote(text))
		value := values[name][0]
		if len(values[name]) > 1 {
			value = arrayOf(values[name]...)
		}
		path := []string{name}
		if !slices.ContainsFunc(declared, func(a arg) bool { return a.name == name }) {
			path = strings.Split(name, ".")
		}
		if parent := arguments.get(path[0]); parent != nil && (len(path) > 1) != (parent.kind() == kindObject) {
			return nil, fmt.Errorf("%.60q is given both whole and field by field; choose one way", path[0])
		}
		arguments = arguments.withPath(path, value)
	}
	return arguments, nil
}

// withoutDashes rewrites arguments that were typed as flags, such as --name orbit or --only-mine, as name=value.
func withoutDashes(declared []arg, words []string) (plain []string) {
	for ; len(words) > 0; words = words[1:] {
		name, value, hasValue := strings.Cut(strings.TrimLeft(words[0], "-"), "=")
		i := slices.IndexFunc(declared, func(a arg) bool { return snakeCase(a.name) == snakeCase(name) })
		if i >= 0 {
			name = declared[i].name
		}
		next := cmp.Or(words[1:]...)
		_, notASwitch := parseSwitch(next)
		switch {
		case !strings.HasPrefix(words[0], "-"):
			plain = append(plain, words[0])
		case hasValue:
			plain = append(plain, name+"="+value)
		case i >= 0 && declared[i].kind == kindBoolean && (next == "" || notASwitch != nil):
			plain = append(plain, name+"=true")
		case next == "" || strings.HasPrefix(next, "--"):
			plain = append(plain, words[0])
		default:
			words = words[1:]
			plain = append(plain, name+"="+words[0])
		}
	}
	return plain
}

// printToolList prints the tools that the caller can use, area by area, each with the start of its description.
func printToolList(out io.Writer, tools *toolbox) {
	fmt.Fprint(out, "Call a tool with -call TOOL name=value. -call TOOL -help lists its arguments.\n",
		"On a terminal, a report is printed as tables. For its JSON, with every id, add: | cat\n")
	area := ""
	for _, t := range keepIf(tools.catalog.tools, func(t *tool) bool { return tools.gate(t).lists() }) {
		if t.area != area {
			area = t.area
			fmt.Fprintf(out, "\n%s:\n", area)
		}
		sentence, _, _ := strings.Cut(printableDescription(t.definition()), ". ")
		printEntry(out, t.name, strings.TrimSuffix(sentence, "."))
	}
}

// printToolHelp prints the description and the arguments that an assistant is shown.
func printToolHelp(out io.Writer, t *tool) {
	fmt.Fprintf(out, "%s\n\n%s\n\n", t.name, wrapText(printableDescription(t.definition()), ""))
	printArguments(out, t.definition().get("inputSchema"), "", true)
}

// printArguments lists the fields of an object. None is called required if the object itself is optional.
func printArguments(out io.Writer, schema rawJSON, prefix string, objectIsRequired bool) {
	for name, property := range schema.get("properties").members() {
		isRequired := objectIsRequired && slices.Contains(schema.get("required").texts(), name)
		if property.get("properties") != nil {
			printArguments(out, property, prefix+name+".", isRequired)
			continue
		}
		notes := []string{property.get("type").text()}
		choices := slices.Concat(property.get("enum").texts(), property.get("items", "enum").texts())
		if len(choices) > 0 {
			notes = append(notes, "one of "+strings.Join(choices, ", "))
		}
		if isRequired {
			notes = append(notes, "required")
		}
		summary := replaceControlCharacters(strings.Join(notes, "; "))
		printEntry(out, prefix+name, printableDescription(property)+" ("+summary+")")
	}
}

// printableDescription is that of a tool or an argument. An added service's comes from someone else's file.
func printableDescription(described rawJSON) string {
	return replaceControlCharacters(described.get("description").text())
}

// printResult prints text as it is, and JSON indented. On a terminal a report is laid out as tables; anywhere else it
// stays JSON, for the program that reads it.
func printResult(out io.Writer, t *tool, result rawJSON) error {
	isTable := result.get("columns").kind() == kindArray && result.get("rows").kind() == kindArray
	isReport := !t.isAdded && (slices.Contains(reportTools, t.key) || result.get("groups").kind() == kindArray)
	var text bytes.Buffer
	switch {
	case result.kind() == kindString:
		text.WriteString(result.text())
	case isTerminal(out) && isReport && result.get("members") != nil:
		printReport(&text, withAttendanceGrid(result))
	case isTerminal(out) && (isReport || isTable):
		printReport(&text, withProjectNames(result))
	default:
		if err := json.Indent(&text, result, "", "  "); err != nil {
			return err
		}
	}
	shown := text.String()
	if isTerminal(out) {
		shown = replaceControlCharacters(trailingSpaces.ReplaceAllString(shown, ""))
	}
	_, err := fmt.Fprintln(out, strings.Trim(shown, "\n"))
	return err
}

// printReport prints the names of what the report is about, a table for each of its lists, and then the rest.
func printReport(out io.Writer, report rawJSON) {
	var subject, facts, notes []string
	var tables strings.Builder
	for name, value := range report.members() {
		switch {
		case isDetail(name), name == "rows", strings.HasSuffix(name, "complete") && value.isTrue():
		case name == "columns":
			printTable(&tables, value.texts(), report.get("rows"))
		case name == "name", name == "title", strings.HasSuffix(name, "_name"):
			subject = union(subject, oneLineOf(value))
		case name == "resolved": // the records that names were taken for
			subject = union(subject, mapEach(value.valuesAt("name"), oneLineOf)...)
		case name == "warnings", name == "advice", strings.HasSuffix(name, "note"):
			notes = append(notes, linesOf(value)...)
		case value.kind() == kindObject:
			rowOf := func(key string) rawJSON { return arrayOf(quote(key), value.member(key)) }
			printTable(&tables, []string{name, ""}, arrayOf(mapEach(memberNames(value), rowOf)...))
		case bytes.HasPrefix(value, []byte("[{")):
			printRecords(&tables, name, value)
		default:
			facts = append(facts, name+": "+cmp.Or(oneLineOf(value), "none"))
		}
	}
	fmt.Fprintf(out, "%s\n\n%s", strings.Join(subject, " · "), &tables)
	if line := strings.Join(facts, "; "); line != "" && len(line) <= lineWidth {
		facts = []string{line}
	}
	for _, line := range append(facts, notes...) {
		fmt.Fprintln(out, wrapText(line, ""))
	}
}

// withProjectNames puts the names that a report gives for projects in place of their slugs.
func withProjectNames(report rawJSON) rawJSON {
	for slug, name := range report.get("project_names").members() {
		count := report.get("by_project", slug)
		label := name.text()
		if label != slug && report.get("by_project", label) != nil { // Two projects have this name.
			label += " (" + slug + ")"
		}
		report = report.with("by_project", report.get("by_project").without(slug).with(label, count))
		field := []byte(`"project_slug":` + string(quote(slug)))
		report = bytes.ReplaceAll(report, field, []byte(`"project":`+string(quote(label))))
	}
	return report
}

// withAttendanceGrid joins the members and the meetings of an attendance report into one table.
func withAttendanceGrid(report rawJSON) rawJSON {
	columns, present := []string{"member", "votes", "came"}, []string{"Voting seats present", "", ""}
	notes := report.get("warnings").texts()
	var days []string
	hasVoters := false
	for meeting := range report.get("meetings").elements() {
		start, _ := time.Parse(time.RFC3339, meeting.get("start_time").text()) // We wrote it.
		columns, days = append(columns, start.Format("Jan 2")), append(days, start.Format("2 Jan 2006"))
		figure := meeting.get("voting_present").text() + " of " + meeting.get("voting_total").text()
		if meeting.get("voting_total") == nil {
			figure = markUnknown
		}
		present = append(present, figure)
		hasVoters = hasVoters || meeting.get("voting_total").text() != "0"
		if why := meeting.get("voting_unknown"); why != nil {
			notes = append(notes, start.Format("Jan 2: ")+why.text())
		}
	}
	if days == nil {
		return report
	}
	rows := report.get("members").mapElements(func(member rawJSON) rawJSON {
		name, marks := member.get("name").text(), member.get("by_meeting").text()
		if name == "" || bytes.Count(report.get("members"), member.get("name")) > 1 {
			name += " " + member.get("email").text()
		}
		if member.get("inactive").isTrue() {
			name += " (former)"
		}
		if marks == "" { // They are left out if all are alike.
			marks = strings.Repeat(markAbsent, len(days))
			marks = strings.Replace(marks, markAbsent, markCame, member.get("attended").integer())
		}
		inWords := strings.NewReplacer(markCame, "yes ", markAbsent, "no ", markNotSeated, "- ", markUnknown, "? ")
		words := strings.Fields(inWords.Replace(marks))
		return encode(append([]string{name, oneLineOf(member.get("votes")), member.get("attended").text()}, words...))
	})
	grid := report.without("members", "members_total").with("columns", encode(columns)).with("warnings", encode(notes))
	period := strings.Join(union(nil, days[len(days)-1], days[0]), " to ")
	grid = grid.with("meetings", quote(period+"; a dash means not a member then"))
	if !hasVoters {
		return grid.without("note").with("rows", rows)
	}
	return grid.with("rows", arrayOf(append(slices.Collect(rows.elements()), encode(present))...))
}

// printRecords prints a list of objects under its name, with a column for each field that is no detail.
func printRecords(out io.Writer, name string, records rawJSON) {
	var fields []string
	for record := range records.elements() {
		fields = slices.DeleteFunc(union(fields, memberNames(record)...), isDetail)
	}
	if slices.Contains(fields, "start_time") {
		fields = union([]string{"start_time"}, fields...)
	}
	if name != "groups" && name != "occurrences" { // A tally or a calendar has only this table.
		fmt.Fprintf(out, "%s:\n", name)
	}
	printTable(out, fields, records.mapElements(func(record rawJSON) rawJSON {
		cellOf := func(field string) rawJSON { return rawJSON(cmp.Or(string(record.get(field)), "null")) }
		return arrayOf(mapEach(fields, cellOf)...)
	}))
}

// printTable aligns rows of cells. A list in a cell takes a line for each entry.
func printTable(out io.Writer, headings []string, rows rawJSON) {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, row := range slices.AppendSeq([]rawJSON{encode(headings)}, rows.elements()) {
		for line, height := 0, 1; line < height; line++ {
			for cell := range row.elements() {
				lines := append(linesOf(cell), "")
				height = max(height, len(lines)-1)
				fmt.Fprint(table, lines[min(line, len(lines)-1)], "\t")
			}
			fmt.Fprintln(table)
		}
	}
	fmt.Fprintln(table)
	_ = table.Flush() // Writing to memory cannot fail.
}

func linesOf(value rawJSON) []string {
	if value.kind() != kindArray && value.kind() != kindNull {
		return []string{oneLineOf(value)}
	}
	return mapEach(slices.Collect(value.elements()), oneLineOf)
}

// oneLineOf is a value as plain text with no line breaks or tabs, which would break the table.
func oneLineOf(value rawJSON) string {
	switch moment, notATime := time.Parse(time.RFC3339, value.text()); {
	case notATime == nil:
		return moment.Format("Mon 02 Jan 2006 15:04 MST")
	case value.kind() == kindNull:
		return ""
	case value.kind() == kindBoolean:
		return map[bool]string{true: "yes", false: "no"}[value.isTrue()]
	case value.kind() == kindArray:
		return strings.Join(linesOf(value), "; ")
	case value.kind() == kindObject:
		shown := value.without(keepIf(memberNames(value), isDetail)...).without("category")
		return strings.Join(mapEach(memberValues(shown), oneLineOf), ", ")
	}
	return strings.Join(strings.Fields(value.text()), " ")
}

// replaceControlCharacters keeps text from a service from rewriting the screen.
func replaceControlCharacters(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) && r != '\n' && r != '\t' {
			return utf8.RuneError
		}
		return r
	}, strings.ReplaceAll(text, "\r\n", "\n"))
}
