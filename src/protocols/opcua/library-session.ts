// The library makes the channel and logs in. Requests then go past its session object, which would replace an
// expired session by itself, and fail a whole read for one structure that it cannot decode.
import type { PointValue } from "../../points/index.ts";
import { type Client, type DataValue, library } from "./library.ts";
import { isGood, type NodeValue, type Session, type Status } from "./session.ts";

const VALUE_ATTRIBUTE = 13;
const SOURCE_TIME = 0;
const REPORTING = 2;
const HIERARCHICAL_REFERENCES = "i=33";
const PUBLISHING_INTERVAL = 100;
/** How many changes of one node the server holds for us. */
const QUEUE_SIZE = 100;

interface Subscription {
  readonly subscriptionId: number;
  readonly revisedPublishingInterval: number;
  readonly revisedMaxKeepAliveCount: number;
}

interface Published {
  readonly notificationMessage: {
    readonly sequenceNumber: number;
    readonly notificationData:
      | readonly {
          status?: Status;
          monitoredItems?: { clientHandle: number; value: DataValue }[] | null;
        }[]
      | null;
  };
}

export interface Reference {
  readonly nodeId: { toString(): string };
  readonly browseName: { readonly name: string | null };
  readonly nodeClass: number;
}

export class LibrarySession implements Session {
  readonly #monitored = new Map<number, (value: NodeValue) => void>();
  #lastHandle = 0;
  /** All jobs share one, since a PLC allows few. */
  #subscription: Promise<Subscription> | undefined;

  constructor(
    private readonly client: Client,
    private readonly authenticationToken: unknown,
    private readonly onBroken: (error: Error) => void,
  ) {}

  async read(nodes: readonly string[]): Promise<NodeValue[]> {
    const nodesToRead = nodes.map(valueAttribute);
    return (await this.#results<DataValue>("Read", { nodesToRead, timestampsToReturn: SOURCE_TIME })).map(
      toNodeValue,
    );
  }

  async write(node: string, dataType: string, given: PointValue): Promise<Status> {
    const value = {
      dataType,
      arrayType: 0,
      value: dataType.endsWith("64")
        ? toWords(BigInt(given))
        : typeof given === "bigint"
          ? Number(given)
          : given,
    };
    const [status] = await this.#results<Status>("Write", {
      nodesToWrite: [{ ...valueAttribute(node), value: { value } }],
    });
    return status as Status;
  }

  async monitor(
    ...[nodes, samplingInterval, onChange]: Parameters<Session["monitor"]>
  ): Promise<{ stop(): void }> {
    const { subscriptionId } = await (this.#subscription ??= this.#subscribe());
    const handles: number[] = [];
    const itemsToCreate = nodes.map((node, index) => {
      const clientHandle = ++this.#lastHandle;
      handles.push(clientHandle);
      this.#monitored.set(clientHandle, (value) => onChange(index, value));
      const requestedParameters = {
        clientHandle,
        samplingInterval,
        queueSize: QUEUE_SIZE,
        discardOldest: true,
      };
      return { itemToMonitor: valueAttribute(node), monitoringMode: REPORTING, requestedParameters };
    });
    const forget = (): void => handles.forEach((handle) => this.#monitored.delete(handle));
    const items = await this.#results<{ statusCode: Status; monitoredItemId: number }>(
      "CreateMonitoredItems",
      {
        subscriptionId,
        itemsToCreate,
        timestampsToReturn: SOURCE_TIME,
      },
    ).catch((error: unknown) => (forget(), Promise.reject(error)));
    const monitoredItemIds = items.flatMap((item) => (isGood(item.statusCode) ? item.monitoredItemId : []));
    return {
      stop: () => {
        forget();
        this.#call("DeleteMonitoredItems", { subscriptionId, monitoredItemIds }).catch(() => {});
      },
    };
  }

  /** A node's children. */
  async *browse(nodeId: string): AsyncGenerator<Reference> {
    type Page = { statusCode: Status; references: Reference[] | null; continuationPoint: Buffer | null };
    const nodesToBrowse = [
      {
        nodeId,
        referenceTypeId: HIERARCHICAL_REFERENCES,
        includeSubtypes: true,
        browseDirection: 0,
        resultMask: 63,
      },
    ];
    let [page] = await this.#results<Page>("Browse", { nodesToBrowse });
    while (page) {
      if (!isGood(page.statusCode)) throw new Error(`${nodeId}: ${page.statusCode.name}`);
      yield* page.references ?? [];
      const continuationPoints = [page.continuationPoint];
      [page] = page.continuationPoint?.length
        ? await this.#results<Page>("BrowseNext", { continuationPoints })
        : [];
    }
  }

  async #subscribe(): Promise<Subscription> {
    const subscription = await this.#call<Subscription>("CreateSubscription", {
      requestedPublishingInterval: PUBLISHING_INTERVAL,
      requestedMaxKeepAliveCount: 20,
      requestedLifetimeCount: 600,
      maxNotificationsPerPublish: 1000,
      publishingEnabled: true,
    }).catch((error: unknown) => ((this.#subscription = undefined), Promise.reject(error)));
    // Values are fresh only while changes can reach us, so the session ends with its subscription.
    this.#keepPublishing(subscription).catch(this.onBroken);
    return subscription;
  }

  async #keepPublishing(subscription: Subscription): Promise<never> {
    const { subscriptionId, revisedPublishingInterval, revisedMaxKeepAliveCount } = subscription;
    const timeoutHint = Math.ceil(revisedPublishingInterval * revisedMaxKeepAliveCount) + 15_000;
    for (let subscriptionAcknowledgements: object[] = []; ;) {
      const published = await this.#call<Published>("Publish", { subscriptionAcknowledgements }, timeoutHint);
      const { sequenceNumber, notificationData } = published.notificationMessage;
      subscriptionAcknowledgements = notificationData?.length ? [{ subscriptionId, sequenceNumber }] : [];
      for (const { status, monitoredItems } of notificationData ?? []) {
        if (status) throw new Error(`the server ended the subscription: ${status.name}`);
        for (const { clientHandle, value } of monitoredItems ?? [])
          this.#monitored.get(clientHandle)?.(toNodeValue(value));
      }
    }
  }

  async #results<Result>(service: string, fields: object): Promise<Result[]> {
    return (await this.#call<{ results: Result[] | null }>(service, fields)).results ?? [];
  }

  #call<Response>(service: string, fields: object, timeoutHint = 0): Promise<Response> {
    return new Promise((resolve, reject) => {
      const Request = library()[`${service}Request`] as new (fields: object) => object;
      const requestHeader = { authenticationToken: this.authenticationToken, timeoutHint };
      this.client.performMessageTransaction(new Request({ ...fields, requestHeader }), (error, response) => {
        if (error) return reject(error);
        const { serviceResult } = (response as { responseHeader: { serviceResult: Status } }).responseHeader;
        if (isGood(serviceResult)) resolve(response as Response);
        else reject(new Error(`the server answers ${serviceResult.name}`));
      });
    });
  }
}

function valueAttribute(nodeId: string): object {
  return { nodeId, attributeId: VALUE_ATTRIBUTE };
}

function toNodeValue({ statusCode: status, value: variant, sourceTimestamp }: DataValue): NodeValue {
  const type = `${library().DataType[variant.dataType]}${variant.arrayType === 0 ? "" : "[]"}`;
  return {
    status,
    type,
    value: plainValue(type, variant.value ?? null),
    sourceTime: timeOf(sourceTimestamp),
  };
}

function plainValue(type: string, value: unknown): unknown {
  if (type === "DateTime") return (timeOf(value as Date | null) ?? NaN) / 1000 || null;
  if (type === "LocalizedText") return (value as { text: string | null } | null)?.text ?? null;
  if (!type.endsWith("Int64")) return value;
  const [high, low] = value as [number, number];
  const whole = BigInt[type === "Int64" ? "asIntN" : "asUintN"](
    64,
    (BigInt(high) << 32n) + BigInt(low >>> 0),
  );
  return Number.isSafeInteger(Number(whole)) ? Number(whole) : whole;
}

/** The year 1601 stands for no time. */
function timeOf(date: Date | null): number | undefined {
  return date && date.getTime() > 0 ? date.getTime() : undefined;
}

function toWords(value: bigint): number[] {
  return [value >> 32n, value].map((word) => Number(BigInt.asUintN(32, word)));
}
