/** Unique to a process, so that a restarted pod is never taken for the one before it. */
export function replicaId(hostname: string, random: () => number): string {
  const host = hostname
    .toLowerCase()
    .replace(/[^a-z\d]+/g, "-")
    .slice(-50)
    .replace(/^-|-$/g, "");
  const suffix = Array.from({ length: 8 }, () => Math.floor(random() * 36).toString(36)).join("");
  return `${host || "replica"}-${suffix}`;
}
