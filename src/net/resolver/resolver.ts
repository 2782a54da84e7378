/** Gives a host name's IP addresses, the preferred one first. */
export type Resolver = (hostname: string, options: { signal: AbortSignal }) => Promise<readonly string[]>;
