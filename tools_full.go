//go:build !minimal

// The tools and prompts that only the full build has.

package main

// fullBuildTools returns them by the area that they join.
func fullBuildTools() map[string][]*tool {
	return map[string][]*tool{
		"committees":    {personTool(), documentsTool(), signUpTool()},
		"mailing_lists": append(mailingListWriteTools(), messagesTool()),
		"meetings":      append(meetingWriteTools(), attachmentTool(), rsvpsTool()),
		"votes":         voteTools(),
	}
}

// fullBuildTypes are the record types that only those tools show.
func fullBuildTypes() indexedTypeSet { return joinTypes(voteTypes(), responseTypes(), documentTypes()) }

func fullBuildPrompts() []mcpPrompt {
	return []mcpPrompt{
		{
			name:        "add_committee_member",
			description: "Put a person on a committee, its mailing lists and its meetings",
			args: []arg{
				textArg("committee", "Name of the committee").require(),
				textArg("name", "The person's name").require(),
				textArg("email", "Their email address").require(),
				textArg("seat", "Their organisation, role and vote"),
			},
			steps: "Add the person to the committee and to all that goes with it. See what they are on already with " +
				"`get_person`. Find the committee's lists with `search_mailing_lists` and its meetings with " +
				"`search_meetings`. Show me the plan, with who will get mail, and wait for me to agree. Then use " +
				"`create_committee_member`. Its note says which lists and meetings LFX adds them to by itself. That " +
				"can take a while to show, so use `create_mailing_list_member` and `create_meeting_registrant` " +
				"only for the others. Report what was done, and what is left to LFX.",
		},
		{
			name:        "hand_over",
			description: "Hand one person's seats, lists, invitations and contact roles over to another",
			args: []arg{
				textArg("from", "Email address of the person who leaves").require(),
				textArg("to", "Name and email address of their successor").require(),
			},
			steps: "Hand over from one person to the other. Call `get_person` for each, with the project and " +
				"include_subprojects, and tell me of any warning. Pass on nothing that is inactive or ended, or " +
				"that the successor has already. Show me the plan, with who will get mail, and wait for me to " +
				"agree. Ask before passing on an elected role such as Chair. For each seat, read it with " +
				"`get_committee_member`, add the successor with `create_committee_member`, and only then end the " +
				"leaver's seat with `update_committee_member` and status Inactive. Do not delete it: that would " +
				"erase them from past attendance. Each new seat's note says which lists and meetings LFX adds the " +
				"successor to by itself. Add them to the rest with `create_mailing_list_member` or " +
				"`create_meeting_registrant`. Keep an invitation's occurrence_id, or give all for a whole series. " +
				"Ending a seat removes nobody from a list or meeting, so remove the leaver from each with " +
				"`delete_mailing_list_member` or `delete_meeting_registrant`. A key contact's role may allow only " +
				"one holder, so use `delete_membership_key_contact` before `create_membership_key_contact`. Stop at " +
				"the first failure. At the end call `get_person` for the leaver again. Searches can lag, so tell me " +
				"what is left, and repeat no change.",
		},
	}
}
