import { BroadcastChannel, type MessagePort, receiveMessageOnPort } from "node:worker_threads";

/** Each of the pool's threads has hooks too, and this reaches us from them all. */
const CHANNEL = "pollwright:user-modules";

/** What the hooks have learnt: a file's content, or where one of its imports led. */
export type Report =
  | { readonly file: string; readonly hash: string }
  | { readonly file: string; readonly asked: string; readonly found: string | undefined };

export function sendReport(report: Report): void {
  // Left open, it would collect the other threads' reports for ever.
  const channel = new BroadcastChannel(CHANNEL);
  channel.postMessage(report);
  channel.close();
}

/** Hands on each report. The function returned hands on at once those that still wait. */
export function receiveReports(onReport: (report: Report) => void): () => void {
  const channel = new BroadcastChannel(CHANNEL);
  channel.onmessage = (event) => onReport((event as { data: Report }).data);
  channel.unref();
  return () => drain(channel as unknown as MessagePort, onReport);
}

export function drain<Message>(port: MessagePort, onMessage: (message: Message) => void): void {
  for (let next = receiveMessageOnPort(port); next; next = receiveMessageOnPort(port))
    onMessage(next.message as Message);
}
