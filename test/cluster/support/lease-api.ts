import { randomUUID } from "node:crypto";

const GROUP = "coordination.k8s.io";
const TYPE = { kind: "Lease", apiVersion: `${GROUP}/v1` };
const NAME = "[a-z0-9]([-a-z0-9]*[a-z0-9])?(\\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*";
const NAME_RULE =
  "a lowercase RFC 1123 subdomain must consist of lower case alphanumeric characters, '-' or '.', and must " +
  `start and end with an alphanumeric character (e.g. 'example.com', regex used for validation is '${NAME}')`;
const LABEL_VALUE = /^([a-z\d]([\w.-]{0,61}[a-z\d])?)?$/i;
const MOST_ANNOTATION_BYTES = 256 * 1024;

const statusBody = (fields) => ({ kind: "Status", apiVersion: "v1", metadata: {}, ...fields });
const detailsOf = (name, kind = "leases") => ({ ...(name && { name }), group: GROUP, kind });

export function failure(code, reason, message, details) {
  return {
    status: code,
    body: statusBody({ status: "Failure", message, reason, ...(details && { details }), code }),
  };
}

export function forbidden(user, verb, namespace) {
  const denial = `User "${user}" cannot ${verb} resource "leases" in API group "${GROUP}" in the namespace "${namespace}"`;
  return failure(403, "Forbidden", `leases.${GROUP} is forbidden: ${denial}`, detailsOf());
}

function invalid(kind, name, field, message) {
  const causes = [{ reason: "FieldValueInvalid", message: `Invalid value: ${message}`, field }];
  const summary = `${kind}.${GROUP} "${name}" is invalid: ${field}: ${causes[0].message}`;
  return failure(422, "Invalid", summary, { ...detailsOf(name, kind), causes });
}

function undecodable({ spec: { renewTime, leaseDurationSeconds: seconds } = {} }) {
  const refuse = (why) =>
    failure(400, "BadRequest", `Lease in version "v1" cannot be handled as a Lease: ${why}`);
  if (seconds !== undefined && !Number.isInteger(seconds)) {
    return refuse(
      `json: cannot unmarshal number ${seconds} into Go struct field LeaseSpec.spec.leaseDurationSeconds of type int32`,
    );
  }
  if (renewTime === undefined || /^[\d-]{10}T[\d:]{8}\.\d{6}Z$/.test(renewTime)) return undefined;
  return refuse(
    `parsing time "${renewTime}" as "2006-01-02T15:04:05.000000Z07:00": cannot parse "${renewTime.slice(19)}" as ".000000"`,
  );
}

function unacceptable({ metadata: { name, labels = {}, annotations = {} }, spec = {} }) {
  if (!new RegExp(`^${NAME}$`).test(name) || name.length > 253)
    return invalid("Lease", name, "metadata.name", `"${name}": ${NAME_RULE}`);
  if (spec.leaseDurationSeconds <= 0)
    return invalid(
      "Lease",
      name,
      "spec.leaseDurationSeconds",
      `${spec.leaseDurationSeconds}: must be greater than 0`,
    );
  const label = Object.values(labels).find((value) => !LABEL_VALUE.test(value));
  if (label !== undefined) return invalid("Lease", name, "metadata.labels", `"${label}"`);
  if (Buffer.byteLength(Object.entries(annotations).flat().join("")) > MOST_ANNOTATION_BYTES)
    return invalid("Lease", name, "metadata.annotations", "too long");
}

/** One namespace's Leases, as kube-apiserver treats them. Each method gives `{ status, body }`. */
export class LeaseApi {
  leases = new Map();

  constructor({ namespace = "default", revision = 0, uid = randomUUID, date = () => new Date() } = {}) {
    Object.assign(this, { namespace, revision, uid, date });
  }

  list(selector) {
    const terms = selector ? selector.split(",").map((term) => term.split("=")) : [];
    const items = [...this.leases.values()].filter(({ metadata }) =>
      terms.every(([label, value]) => metadata.labels?.[label] === value),
    );
    const metadata = { resourceVersion: String(this.revision) };
    return { status: 200, body: { ...TYPE, kind: "LeaseList", metadata, items } };
  }

  get(name) {
    const lease = this.leases.get(name);
    if (lease) return { status: 200, body: { ...TYPE, ...lease } };
    return failure(404, "NotFound", `leases.${GROUP} "${name}" not found`, detailsOf(name));
  }

  create(sent) {
    const { name } = sent.metadata;
    const refusal = undecodable(sent) ?? unacceptable(sent);
    if (refusal) return refusal;
    if (this.leases.has(name))
      return failure(409, "AlreadyExists", `leases.${GROUP} "${name}" already exists`, detailsOf(name));
    const creationTimestamp = this.date().toISOString().replace(/\.\d+/, "");
    return { ...this.#store(sent, { uid: this.uid(), creationTimestamp }), status: 201 };
  }

  update(name, sent) {
    const before = this.leases.get(name);
    if (!before) return this.create(sent);
    const { resourceVersion } = sent.metadata;
    const refusal = undecodable(sent) ?? unacceptable(sent);
    if (refusal) return refusal;
    if (!resourceVersion)
      return invalid("leases", name, "metadata.resourceVersion", "0x0: must be specified for an update");
    if (resourceVersion !== before.metadata.resourceVersion) {
      const advice =
        "the object has been modified; please apply your changes to the latest version and try again";
      return this.#conflict("leases", name, advice);
    }
    const content = ({ metadata, spec }) => JSON.stringify([metadata.labels, metadata.annotations, spec]);
    return content(sent) === content(before) ? this.get(name) : this.#store(sent, before.metadata);
  }

  delete(name, options) {
    const { resourceVersion: current, uid } = this.leases.get(name)?.metadata ?? {};
    if (!current) return this.get(name);
    const expected = options?.preconditions?.resourceVersion ?? current;
    if (expected !== current) {
      const mismatch = `the ResourceVersion in the precondition (${expected}) does not match the ResourceVersion in record (${current})`;
      return this.#conflict("Lease", name, `${mismatch}. The object might have been modified`);
    }
    this.leases.delete(name);
    this.revision++;
    return { status: 200, body: statusBody({ status: "Success", details: { ...detailsOf(name), uid } }) };
  }

  #conflict(kind, name, why) {
    const message = `Operation cannot be fulfilled on ${kind}.${GROUP} "${name}": ${why}`;
    return failure(409, "Conflict", message, detailsOf(name, kind));
  }

  #store({ metadata, spec }, { uid, creationTimestamp }) {
    const own = {
      namespace: this.namespace,
      uid,
      creationTimestamp,
      resourceVersion: String(++this.revision),
    };
    this.leases.set(metadata.name, { metadata: { ...metadata, ...own }, spec });
    return this.get(metadata.name);
  }
}
