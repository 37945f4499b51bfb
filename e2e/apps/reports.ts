// The parts of the five reports that the page reads, and made-up reports of any size.
export type Report = (Calendar | Attendance | Replies | Vote | Seats) & { complete?: boolean; warnings?: string[] };

export interface Person {
  name?: string;
  email?: string;
}

export interface Calendar {
  occurrences: { title: string; start_time: string; duration?: number; url?: string; project_name?: string }[];
  only_mine?: boolean;
  person_name?: string;
  project_name?: string;
  include_subprojects?: boolean;
  committee_name?: string;
  timezone: string;
  date_from: string;
  date_to: string;
}

export interface Member extends Person {
  votes?: boolean;
  inactive?: boolean;
  attended: number;
  by_meeting?: string;
  could_vote?: string;
}

export interface Attendance {
  committee_name?: string;
  project_name?: string;
  date_from?: string;
  date_to?: string;
  meetings: { start_time: string; voting_present?: number; voting_total?: number; voting_unknown?: string; guests?: number }[];
  members: Member[];
  members_total?: number;
  note?: string;
}

export interface Replies {
  title: string;
  start_time: string;
  is_over?: boolean;
  collects_answers?: boolean;
  counts?: Record<string, number>;
  people: (Person & { response?: string })[];
}

export interface Question {
  prompt: string;
  ranked?: boolean;
  winners?: string[];
  choices: { choice_text: string; vote_count?: number }[];
}

export interface Vote {
  name: string;
  description?: string;
  committee_name?: string;
  status: string;
  end_time?: string;
  early_end_time?: string;
  num_response_received?: number;
  total_voting_request_invitations?: number;
  num_abstained?: number;
  questions: Question[];
  you_voted?: boolean;
  voters?: (Person & { voted?: boolean })[];
}

export interface Seat {
  first_name?: string;
  last_name?: string;
  email?: string;
  committee_name?: string;
  project_slug?: string;
  project_uid?: string;
  role_name?: string;
  role_is_current?: boolean;
  voting_status?: string;
  voting_is_current?: boolean;
}

export interface Seats {
  organization_name?: string;
  foundation_uid?: string;
  foundation_name?: string;
  include_subprojects?: boolean;
  project_names?: Record<string, string>;
  category?: string;
  seats_total: number;
  people: number;
  board_seats: number;
  committee_seats: number;
  by_project: Record<string, number>;
  by_category: Record<string, number>;
  seats?: Seat[];
  note?: string;
}

/** One report of each kind, with so many rows, and with text wherever LFX's users can write some. */
export function madeUpReports(text: string, size: number): [Calendar, Attendance, Replies, Vote, Seats] {
  const rows = <Row>(row: (i: number) => Row): Row[] => Array.from({ length: size }, (_, i) => row(i));
  const start_time = '2031-03-03T09:00:00Z';
  const person = { name: text, email: text };
  return [
    {
      occurrences: rows(() => ({ title: text, start_time, duration: 30, url: `https://app.example/${text}` })),
      committee_name: text,
      timezone: 'UTC',
      date_from: '2031-03-03T00:00:00Z',
      date_to: '2031-03-09T23:59:59Z',
    },
    {
      committee_name: text,
      meetings: Array.from('123456', () => ({ start_time })),
      members: rows(() => ({ ...person, attended: 3, by_meeting: 'YYNY?-' })),
    },
    {
      title: text,
      start_time,
      counts: { accepted: 0, maybe: 0, declined: 0, none: size },
      people: rows(() => ({ ...person, response: 'none' })),
    },
    {
      name: text,
      description: text,
      status: 'ended',
      end_time: start_time,
      num_response_received: size,
      total_voting_request_invitations: size,
      questions: [{ prompt: text, winners: [text], choices: [{ choice_text: text, vote_count: size }] }],
      voters: rows(() => ({ ...person, voted: true })),
    },
    {
      organization_name: text,
      seats_total: size,
      people: size,
      board_seats: 0,
      committee_seats: size,
      by_project: Object.fromEntries(rows((i) => [`${text} ${i}`, 1])),
      by_category: { [text]: size },
      seats: rows((i) => ({ first_name: text, last_name: text, committee_name: text, project_slug: `${text} ${i}` })),
    },
  ];
}
