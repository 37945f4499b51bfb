// Tests of matching text.

package main

import (
	"testing"
)

func TestAHiddenNameCountsAsAWholeWord(t *testing.T) {
	for text, want := range map[string]string{
		"passcode": "passcode", "a,HOST_KEY\n": "host_key", "\xffjoin_url\xff": "join_url",
		"?a%3Fpasscode%3D1": "passcode", "%253Fpasscode": "passcode", `a\nhost_key`: "host_key",
		`\u0022host_key\u0022`: "host_key", "profile_url,file_url": "file_url",
		`\x22host_key\x22`: "host_key", `\042host_key\042`: "host_key",
		"passcode_required": "", "has_passcode": "", "passcodes": "", "logo_file_url": "", `\"profile_url\"`: "",
	} {
		equal(t, text, firstNamed(hiddenFromEveryone, []byte(text)), want)
	}
}
