// `--import tsx` skips worker threads on Node 20, and the pool's threads run from src/ in tests.
import { register } from "tsx/esm/api";

register();
