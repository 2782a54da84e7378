// An output for a link that is paid by the byte: one-minute means, sent every five minutes.
import { remoteWrite } from "pollwright/outputs";

const { METERED_URL } = process.env;

export default METERED_URL ? remoteWrite(METERED_URL, { aggregate: { every: "1m" }, sendEvery: "5m" }) : [];
