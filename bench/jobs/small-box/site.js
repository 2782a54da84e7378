import { remoteWrite } from "pollwright/outputs";
import { meters } from "../../support/readings.js";

const totaliser = {
  name: "totaliser",
  every: "1s",
  state: { runs: 0 },
  run: ({ state }) => void state.runs++,
};

export default [...meters(10), totaliser, remoteWrite(process.env.RECEIVER, { name: "out" })];
