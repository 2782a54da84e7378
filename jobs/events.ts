// Follows a paged API with a cursor that outlives the worker.
import { defineJob, http } from "pollwright";

interface DoorEvent {
  id: number;
  door: string;
}

export default defineJob({
  every: "5s",
  use: { api: http(process.env.EVENTS_URL || "http://127.0.0.1:8081", { requestTimeout: "2s" }) },
  state: { cursor: 0, opened: 0 },
  retry: { attempts: 3, delay: "500ms" },
  async run({ use, state, counter, checkpoint }) {
    for (;;) {
      const page = await use.api.json<DoorEvent[]>("/v1/events", { query: { after: state.cursor } });
      const last = page.at(-1);
      if (!last) break;
      state.opened += page.length;
      state.cursor = last.id;
      // If a long backlog makes this run time out, the next goes on from here.
      await checkpoint();
    }
    counter("doors_opened_total", state.opened);
    return state;
  },
});
