/** By the words of a failure, since outputs and drivers of users' own throw all kinds of errors. */
const ADVICE: readonly (readonly [RegExp, string])[] = [
  [/ECONNREFUSED/, "Nothing takes connections there. Check that it runs, and the host and port."],
  [/ENOTFOUND|EAI_AGAIN/, "The host's name is unknown. Check its spelling, and this machine's DNS."],
  [/E(HOST|NET)UNREACH/, "There is no route to it. Check its address and power, and this machine's network."],
  [
    /ECONNRESET|EPIPE|other side closed/,
    "It hung up. Check its log, its limit of clients, and whether it expects TLS.",
  ],
  [
    /ETIMEDOUT|timed out|no \w+ within|no answer from/,
    "No answer came in time. Check its power and load, the address and any firewall.",
  ],
];

/** What to check when a peer cannot be reached. An error that quotes the peer's answer has its own advice. */
export function adviceOn(message: string | null | undefined): string | undefined {
  if (!message || / answered \d/.test(message)) return undefined;
  return ADVICE.find(([words]) => words.test(message))?.[1];
}
