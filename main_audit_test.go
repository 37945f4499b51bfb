// Tests that read the source, and hold it to what docs/security.md tells an auditor.

package main

import (
	"cmp"
	"fmt"
	"go/ast"
	"go/build"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
)

// source is one shipped build, type-checked.
type source struct {
	positions *token.FileSet
	files     map[string]*ast.File
	info      *types.Info
	pkg       *types.Package
}

var (
	fullSource    = sync.OnceValue(func() source { return loadSource("nodemo") })
	minimalSource = sync.OnceValue(func() source { return loadSource("nodemo", "minimal") })
	exportFiles   = sync.OnceValue(func() map[string]string {
		files := map[string]string{}
		list := exec.Command("go", "list", "-deps", "-export", "-f", "{{.ImportPath}} {{.Export}}", "-tags", "nodemo",
			".")
		for line := range strings.Lines(string(must(list.Output()))) {
			path, file, _ := strings.Cut(strings.TrimSpace(line), " ")
			files[path] = file
		}
		return files
	})
)

func loadSource(tags ...string) source {
	context := build.Default
	context.BuildTags = tags
	s := source{positions: token.NewFileSet(), files: map[string]*ast.File{}, info: &types.Info{
		Uses: map[*ast.Ident]types.Object{}, Defs: map[*ast.Ident]types.Object{},
		Types: map[ast.Expr]types.TypeAndValue{},
	}}
	for _, name := range must(context.ImportDir(".", 0)).GoFiles {
		s.files[name] = must(parser.ParseFile(s.positions, name, nil, 0))
	}
	open := func(path string) (io.ReadCloser, error) { return os.Open(exportFiles()[path]) }
	checker := types.Config{Importer: importer.ForCompiler(s.positions, "gc", open)}
	s.pkg = must(checker.Check("main", s.positions, slices.Collect(maps.Values(s.files)), s.info))
	return s
}

func shippedSources() []source { return []source{fullSource(), minimalSource()} }

func (s source) typeNamed(name string) types.Type { return s.pkg.Scope().Lookup(name).Type() }

func (s source) fileOf(at token.Pos) string { return s.positions.Position(at).Filename }

var (
	groundFiles = []string{"cache", "fetch", "http", "json", "limit", "log", "secret", "text"}
	layers      = []string{"ground", "auth", "tokens", "upstream", "tools", "jsonrpc", "main"}
)

func layerOf(file string) string {
	word, _, _ := strings.Cut(strings.TrimSuffix(file, ".go"), "_")
	if slices.Contains(groundFiles, word) {
		return "ground"
	}
	return word
}

// A file behind some other build tag would escape every test here.
func TestEveryFileIsInAnAuditedBuild(t *testing.T) {
	for _, name := range must(filepath.Glob("*.go")) {
		if strings.HasSuffix(name, "_test.go") {
			continue
		}
		isDemo := name == "main_demo.go"
		isShipped := fullSource().files[name] != nil || minimalSource().files[name] != nil
		equal(t, name+" is the demo's or is audited", isDemo || isShipped, true)
	}
}

func TestTheFakeIsNotInTheShippedBuilds(t *testing.T) {
	for _, s := range shippedSources() {
		for _, imported := range s.pkg.Imports() {
			equal(t, imported.Path()+" is ours", strings.HasPrefix(imported.Path(), "lfx-mcp/"), false)
		}
	}
}

func TestLayersUseOnlyThoseBelow(t *testing.T) {
	for _, s := range shippedSources() {
		for name := range s.files {
			equal(t, name+" is in a layer", slices.Contains(layers, layerOf(name)), true)
		}
		for use, object := range s.info.Uses {
			if object.Pkg() != s.pkg {
				continue
			}
			from, to := layerOf(s.fileOf(use.Pos())), layerOf(s.fileOf(object.Pos()))
			if slices.Index(layers, from) < slices.Index(layers, to) {
				t.Errorf("%s: %s belongs to the higher layer %s", s.positions.Position(use.Pos()), use.Name, to)
			}
		}
	}
}

// A tool holds a service by a pointer that main gave it. If it could make, copy or change one, it could
// choose where a token or the client's secret goes.
func TestToolsCannotRedirectAService(t *testing.T) {
	harmless := []string{"name", "timeout"}
	for _, s := range shippedSources() {
		guarded := []types.Type{s.typeNamed("service"), s.typeNamed("tokenRecipient"), s.typeNamed("grantForms")}
		var fields []types.Object
		for _, shape := range guarded {
			for field := range shape.Underlying().(*types.Struct).Fields() {
				fields = append(fields, field)
			}
		}
		isOfTools := func(at token.Pos) bool {
			return slices.Contains([]string{"tools", "jsonrpc"}, layerOf(s.fileOf(at)))
		}
		for expression, value := range s.info.Types {
			if isOfTools(expression.Pos()) && value.IsValue() && slices.Contains(guarded, value.Type) {
				t.Errorf("%s makes or copies a %s", s.positions.Position(expression.Pos()), value.Type)
			}
		}
		for use, object := range s.info.Uses {
			if isOfTools(use.Pos()) && slices.Contains(fields, object) && !slices.Contains(harmless, use.Name) {
				t.Errorf("%s uses a service's %s", s.positions.Position(use.Pos()), use.Name)
			}
		}
	}
}

// Secrets arrive as variables, flags and files, and unsafe can read any field.
func TestOnlyMainReadsTheProcess(t *testing.T) {
	outside := []string{"os", "os/exec", "flag", "syscall", "unsafe"}
	allowed := []string{
		"text.go os.ReadFile", "json_file.go os.ReadFile", "json_file.go os.Stat", // the files that settings name
		"auth_issuer_clients.go syscall.RawConn",
	}
	for _, s := range shippedSources() {
		for use, object := range s.info.Uses {
			file := s.fileOf(use.Pos())
			if layerOf(file) == "main" || object.Pkg() == nil || !slices.Contains(outside, object.Pkg().Path()) {
				continue
			}
			if name := object.Pkg().Path() + "." + object.Name(); !slices.Contains(allowed, file+" "+name) {
				t.Errorf("%s uses %s", s.positions.Position(use.Pos()), name)
			}
		}
	}
}

// openers lists the functions that get at a secret's text, each as its file and its name.
func (s source) openers() (names []string) {
	for name, file := range s.files {
		for _, declaration := range file.Decls {
			owner := "a variable"
			if function, isFunction := declaration.(*ast.FuncDecl); isFunction {
				owner = qualifiedName(function)
			}
			if slices.ContainsFunc(slices.Collect(ast.Preorder(declaration)), s.opensSecret) {
				names = append(names, name+" "+owner)
			}
		}
	}
	return names
}

// qualifiedName puts a method's type before its name, so that listing one method does not admit its namesakes.
func qualifiedName(function *ast.FuncDecl) string {
	if function.Recv == nil {
		return function.Name.Name
	}
	return strings.TrimPrefix(types.ExprString(function.Recv.List[0].Type), "*") + "." + function.Name.Name
}

// opensSecret is true of reveal, of the field, and of a struct of the same shape, to which a secret converts.
func (s source) opensSecret(node ast.Node) bool {
	secretType := s.typeNamed("secret")
	switch node := node.(type) {
	case *ast.Ident:
		reveal, _, _ := types.LookupFieldOrMethod(secretType, false, s.pkg, "reveal")
		field, _, _ := types.LookupFieldOrMethod(secretType, false, s.pkg, "text")
		return s.info.Uses[node] == reveal || s.info.Uses[node] == field
	case *ast.StructType:
		isItsOwn := s.info.TypeOf(node) == secretType.Underlying()
		return !isItsOwn && types.IdenticalIgnoreTags(s.info.TypeOf(node), secretType.Underlying())
	}
	return false
}

var quotedName = regexp.MustCompile("`([\\w.]+)`")

func securitySection(t *testing.T, heading string) string {
	_, rest, found := strings.Cut(readFile(t, "docs/security.md"), heading+"\n")
	equal(t, "docs/security.md has "+heading, found, true)
	section, _, _ := strings.Cut(rest, "\n#")
	return section
}

// secretOpeners are the only functions that may get at a secret's text. Adding to them is a decision.
var secretOpeners = []string{
	// The type's own methods.
	"secret.go secret.reveal", "secret.go secret.isSet", "secret.go secret.size", "secret.go secret.equals",
	"secret.go secret.hideIn",
	// Writes the Authorization header.
	"fetch.go roundTrip",
	// Hash a bearer token, and make the audit log's pseudonyms.
	"auth.go authenticator.digestOf", "auth.go authenticator.digestsOfEnds", "auth.go authenticator.pseudonym",
	// Verify a bearer, or decide whether it may be shown to the provider.
	"auth.go authenticator.verify", "auth.go authenticator.verifySignature", "auth.go unverifiedClaims",
	"auth_client.go authenticator.mayBeOpaqueToken",
	// Send forms to the provider, and use the client's key.
	"auth_client.go providerClient.send", "auth_client.go providerClient.signAssertion",
	"auth_client.go providerClient.certifiesOwnKey", "auth_client.go providerClient.newSigner",
	// Open one of our own tokens, and encrypt the provider's.
	"auth_issuer_tokens.go issuer.openAccessToken", "auth_issuer_seal.go sealKey.cipher",
	"auth_issuer_seal.go keyRing.sealAccess", "auth_issuer_seal.go keyRing.sealRefresh",
}

func TestOnlyListedFunctionsOpenASecret(t *testing.T) {
	listed := secretOpeners
	actual := union(fullSource().openers(), minimalSource().openers()...)
	equal(t, "open a secret and are not listed", fmt.Sprint(except(actual, listed)), "[]")
	equal(t, "are listed and open none", fmt.Sprint(except(listed, actual)), "[]")
}

// holdsCredential reports whether fields and elements lead from a value to a credential: a secret,
// an HTTP request, or the settings as they were given. An interface or a closure hides what it holds.
func (s source) holdsCredential(of types.Type, seen map[types.Type]bool) bool {
	if seen[of] {
		return false
	}
	seen[of] = true
	switch shape := types.Unalias(of).(type) {
	case *types.Named:
		if slices.Contains([]string{"main.secret", "main.givenSettings", "main.processInputs", "net/http.Request"},
			shape.String()) {
			return true
		}
		return shape.Obj().Pkg() == s.pkg && s.holdsCredential(shape.Underlying(), seen)
	case *types.Struct:
		return slices.ContainsFunc(slices.Collect(shape.Fields()), func(f *types.Var) bool {
			return s.holdsCredential(f.Type(), seen)
		})
	case interface{ Elem() types.Type }:
		return s.holdsCredential(shape.Elem(), seen)
	}
	return false
}

// reachingFiles lists the files with any expression from which a credential can be reached.
func (s source) reachingFiles() (names []string) {
	verdicts := map[types.Type]bool{}
	for expression, value := range s.info.Types {
		if _, known := verdicts[value.Type]; !known {
			verdicts[value.Type] = s.holdsCredential(value.Type, map[types.Type]bool{})
		}
		if verdicts[value.Type] {
			names = union(names, s.fileOf(expression.Pos()))
		}
	}
	slices.Sort(names)
	return names
}

func TestSecurityPageListsTheFilesThatReachACredential(t *testing.T) {
	reaching := union(fullSource().reachingFiles(), minimalSource().reachingFiles()...)
	for _, name := range reaching {
		equal(t, name+" reaches a credential and is outside the tools layer", layerOf(name) != "tools", true)
	}
	var listed []string
	for _, name := range quotedName.FindAllStringSubmatch(securitySection(t, "### Files that can reach a credential"),
		-1) {
		if strings.HasSuffix(name[1], ".go") {
			listed = append(listed, name[1])
		}
	}
	equal(t, "reach a credential and are not listed", fmt.Sprint(except(reaching, listed)), "[]")
	equal(t, "are listed and reach none", fmt.Sprint(except(listed, reaching)), "[]")
}

// guarantees lists what always holds, each with the functions that enforce it and the tests that prove it.
// docs/security.md words the numbered invariants.
var guarantees = []struct{ claim, enforcedBy, provedBy string }{
	{"Invariant 1",
		"authenticate verifyJWT introspect repeatedName",
		"TestNoAnonymousAccess TestHTTPNeedsAWayToAuthenticate TestBadTokensAreRefusedWithTheirCause TestOpaqueTokens TestRequestsWithTwoReadingsAreRefused"},
	{"Invariant 2",
		"gate runTool",
		"TestListIsExactlyWhatTheGateAllows TestResourcesPromptsAndCompletionShareTheGate"},
	{"Invariant 3",
		"checkEndpoint mayBeOpaqueToken userInfo cacheFor requestURL roundTrip hide",
		"TestToolsCannotRedirectAService TestTokenGoesOnlyToItsOwnProvider TestEachAudienceAndFormHasItsOwnToken TestRedirectsAreNotFollowed TestOurTokenIsHiddenInEveryReply TestAMalformedReplyIsNotQuoted"},
	{"Invariant 4",
		"actingAs isMachine personOf",
		"TestRefusedExchangeIsRememberedAndNeverFallsBack TestWhoIsAMachine TestBrowserSignInIsAlwaysAPerson TestKindsOfCallerNeverCollide"},
	{"Invariant 5",
		"requireWriter admitRecords callerOf withRevocationsOf",
		"TestOnboardingFlowChecksAccessEveryTime TestKeyRotationRemovalAndOutage TestRevocationsApplyWhateverElseIsBroken"},
	{"Invariant 6",
		"send change isFiller",
		"TestWritesAreNeverRepeated TestTwoCallersChangeDifferentFields TestOnlyClearErases"},
	{"Invariant 7",
		"fillRoute idArg checkHeaderValue showPage",
		"TestTextStaysData TestOperationsAreSentAsDescribed TestConsent"},
	{"Invariant 8",
		"toolCall upstreamRequest errorForLog recoverPanic",
		"TestLogsHoldNoSecretsArgumentsOrBodies TestSecretPrintsAsNothing TestPanicFailsOneCall"},
	{"Invariant 9",
		"show showWritten narrowToView mayCount withoutSecrets",
		"TestNothingDependsOnWhatAViewHides TestEachDemoPersonSeesWhatTheTableSays TestEveryTypeHasDeclaredPrivacy TestAPartnerIsAnOutsider TestCountsThatTheRulesAllow"},
	{"Invariant 10",
		"addTo partialUnless explain readPages fitResult",
		"TestAHandlerCannotForgetAGap TestWhatLFXMayHideIsNotAbsent TestAnEmptyAnswerSaysWhatItLeftOut TestReadingEveryPageHasBounds TestAWideFoundationIsReadInChunks TestAnAnonymousResultSaysSo"},
	{"Invariant 11",
		"take spend try isFlood drain",
		"TestEachCallerAndPartnerHasAShareOfTheSlots TestARequestWithNoRoomIsRefusedAtItsStart TestManyLargeCallsTakeTurnsAndAllFinish TestFailureBudget TestLoggingNeverWaits TestFloodsAreSummedUp"},
	{"Invariant 12",
		"blameFor failureMemory try",
		"TestAFaultThatHasPassedCostsNothing TestWhoIsToBlame TestAnOutageIsChargedToNobody TestAnAdmittedCallOutlivesItsBearer"},
	{"If LFX ignores a token and searches only public records, the call fails",
		"isAnonymousAnswer",
		"TestCheckFailsOnAnExpiredOrIgnoredToken"},
	{"lfx_token_command runs without a shell, and anything like a token is blanked in its error",
		"parseCommand hideTokens",
		"TestACommandIsSplitWithoutAShell TestWhatATokenCommandMayDo"},
	{"Invisible characters reach no result, error, prompt or question, apart from those that scripts and emoji need",
		"withoutInvisible nameInQuotes",
		"TestInvisibleTextReachesNoResultOrError TestInvisibleTextReachesNoPrompt TestAQuestionHasNoInvisibleText TestInvisibleTextInATitleReachesNobody"},
	{"Nobody sees a ballot, or the totals while only one person has voted",
		"reduceVote reduceVoter resultsToShow",
		"TestNobodySeesABallot TestAVoterIsReducedToWhoTheyAreAndWhetherTheyVoted TestWhatIsMadeOfAVotesResults"},
	{"Without full_view, only a vote's writers see who else has voted, and only a meeting's organisers see others' answers to its invitation",
		"wholeViewFor requireOwnAccess",
		"TestOnlyTheRightRelationShowsWhoVotedOrAnswered TestAPartnerGetsNoVotesOrAnswers"},
	{"get_person runs only the searches that the gate allows the caller",
		"getPerson",
		"TestAPersonLacksWhatTheGateWithholds"},
	{"People answer only their own invitation, although LFX would take anyone's",
		"findOwnInvitation",
		"TestPeopleAnswerOnlyTheirOwnInvitation"},
	{"A change to one date never becomes a change to the series",
		"findOccurrence planOccurrence",
		"TestOneDateNeverBecomesTheSeries TestChangingOneDateKeepsTheRestOfIt"},
	{"An update does not change who may see a meeting's recording, transcript or summary unless it is asked to",
		"settleArtifacts",
		"TestAnUpdateThatLFXWouldWidenIsRefused"},
	{"A confirmation allows one change on each replica",
		"spendConfirmation",
		"TestAConfirmationIsSpentOnce"},
	{"A change's result, error or question tells nothing of a hidden person, unless its outcome is unknown",
		"showWritten update delete",
		"TestNoWriteDependsOnWhatAViewHides TestAFailedUpdateTellsNothingOfAHiddenSeat TestAPartnerIsAnOutsider"},
	{"A meeting's link never holds Zoom's passcode. It can hold the password of LFX's page",
		"withoutSecrets",
		"TestAMeetingHasTheURLOfItsPage"},
	{"A search in the text of summaries tells nothing of one that is withheld",
		"withholdSummaryText prepareTextSearch",
		"TestSearchingTheTextOfSummaries"},
	{"The page of pictures makes no markup from text, loads nothing, and calls only the calendar",
		"",
		"TestThePageMakesNoMarkupAndCallsOneTool"},
	{"A partner's secret verifies only its own issuer, and its claims grant nothing",
		"verifySignature capabilitiesOf",
		"TestPartners"},
	{"A value in a path cannot select another operation of an added service",
		"checkPath",
		"TestPathValueCannotSelectAnotherOperation"},
	{"An operation whose description cannot be read whole never becomes a tool",
		"checkReferences",
		"TestAReferenceAnywhereIsFollowedOrLeavesTheOperationOut"},
	{"A call acts only for an account that the caller holds",
		"choose",
		"TestAccounts"},
	{"A client gets only the scopes that the person approved and the provider granted, and a refresh never adds one",
		"serveConsent issue refresh gate",
		"TestIssuerScopesOnlyNarrow TestConsentNamesAndCapsAddedServices"},
	{"The client's PKCE challenge is separate from ours at the provider. It is checked before the provider's code is redeemed. The provider must refuse a code that was used before",
		"redeemCode askProvider",
		"TestIssuerFlow TestIssuerChecksTheClientBeforeSpendingTheCode"},
	{"A sealed value, one that we encrypt and hand out such as a client id or token, opens only for its own purpose and public URL",
		"seal open checkParameters",
		"TestSealing FuzzOpen"},
	{"The profile in a sealed token belongs to the person who signed in, and was issued to our client",
		"readProfile readIDToken",
		"TestIssuerWithOpaqueTokens"},
	{"Each refresh gives a new refresh token, and none outlasts its sign-in",
		"rotate refresh",
		"TestIssuerRefreshAndRevoke TestWindowsRefreshAtOnce"},
	{"A browser is sent only to a redirect URI that the client registered. Unless the person clicks, an error is sent only to loopback or to a URI that the operator listed",
		"redirectFor serveAuthorize",
		"TestRedirectURIs"},
	{"Consent is always asked, and holds only in the browser that gave it. Our redirects name their issuer, and we check the issuer in the provider's",
		"serveConsent serveCallback",
		"TestConsent TestCallbackNeedsItsOwnStateCookie"},
	{"A client's metadata document comes only over https from a public address",
		"newClientDirectory isPublicAddress fetch",
		"TestDocumentsComeFromPublicAddressesOnly TestClientMetadataDocuments"},
	{"Strangers cannot spend the provider's quota, or crowd out a known client",
		"redeemCode trust",
		"TestStrangersCannotSpendTheProvidersQuota TestStrangersDoNotCrowdOutAKnownClient"},
	{"No code, token, query string or email address is logged during sign-in",
		"logTraffic",
		"TestIssuerFlow"},
	{"Whoever sees an open vote's voters gets no totals",
		"resultsToShow",
		"TestTwoLooksAtAnOpenVoteShowNoBallot"},
	{"Only organisers get or search the original of an edited summary",
		"withholdSummaryText",
		"TestOnlyOrganisersGetTheOriginalOfAnEditedSummary"},
}

func TestSecurityPageNamesRealFunctions(t *testing.T) {
	isDeclared := map[string]bool{}
	function := regexp.MustCompile(`^func (?:\([^)]*\) )?(\w+)`)
	for _, path := range must(filepath.Glob("*.go")) {
		for line := range strings.Lines(readFile(t, path)) {
			if found := function.FindStringSubmatch(line); found != nil {
				isDeclared[found[1]] = true
			}
		}
	}
	for _, guarantee := range guarantees {
		for name := range strings.FieldsSeq(guarantee.enforcedBy + " " + guarantee.provedBy) {
			equal(t, guarantee.claim+": "+name+" is a function", isDeclared[name], true)
		}
	}
	for line := range strings.Lines(securitySection(t, "## Invariants")) {
		if cells := strings.Split(line, "|"); len(cells) > 4 {
			for _, name := range quotedName.FindAllStringSubmatch(cells[2]+cells[3], -1) {
				equal(t, name[1]+" is a function", isDeclared[name[1]], true)
			}
		}
	}
}

func TestLinksInTheDocsLeadSomewhere(t *testing.T) {
	link := regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]+))?\)`)
	notInAnchor := regexp.MustCompile(`[^\w -]`)
	for _, page := range append(must(filepath.Glob("docs/*.md")), must(filepath.Glob("*.md"))...) {
		for _, found := range link.FindAllStringSubmatch(readFile(t, page), -1) {
			target := filepath.Join(filepath.Dir(page), cmp.Or(found[1], filepath.Base(page)))
			_, err := os.Stat(target)
			equal(t, page+": "+found[0]+" exists", err, nil)
			if err != nil || found[2] == "" {
				continue
			}
			var anchors []string
			for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(readFile(t, target), -1) {
				anchors = append(anchors,
					strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-"))
			}
			equal(t, page+": "+found[0]+" is a heading", slices.Contains(anchors, found[2]), true)
		}
	}
}

// A message or a comment that names a page must name one that exists.
func TestTheCodeNamesRealPages(t *testing.T) {
	page := regexp.MustCompile(`docs/[\w-]+\.md`)
	for _, pattern := range []string{"*.go", "deploy/*.*", "deploy/providers/*"} {
		for _, path := range must(filepath.Glob(pattern)) {
			for _, name := range page.FindAllString(readFile(t, path), -1) {
				_, err := os.Stat(name)
				equal(t, path+" names "+name, err, nil)
			}
		}
	}
}
