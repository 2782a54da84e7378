import { ConfigError } from "../../base/errors.ts";
import type { SnmpOptions } from "../../protocols/snmp/client/options.ts";
import type { SnmpUser } from "../../protocols/snmp/wire/usm.ts";

export interface LoginFlags extends Pick<SnmpUser, "auth" | "priv"> {
  community?: string;
  user?: string;
}

/** Passwords have no flags, because every user of a machine can see a command line. */
export const VARIABLES = {
  community: "SNMP_COMMUNITY",
  auth: "SNMP_AUTH_PASSWORD",
  priv: "SNMP_PRIV_PASSWORD",
} as const;

export function loginOf(flags: LoginFlags): Pick<SnmpOptions, "community" | "user"> {
  const { community, user: name, auth, priv } = flags;
  const password = (kind: "auth" | "priv"): string | undefined => {
    const value = process.env[VARIABLES[kind]];
    if (flags[kind] && !(name && value))
      throw new ConfigError(`--${kind} needs --user, and a password in ${VARIABLES[kind]}`);
    return flags[kind] && value;
  };
  const [authPassword, privPassword] = [password("auth"), password("priv")];
  if (name === undefined) return { community: community ?? (process.env[VARIABLES.community] || undefined) };
  return { community, user: { name, auth, authPassword, priv, privPassword } };
}
