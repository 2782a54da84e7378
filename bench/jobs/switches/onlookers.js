import onlookers from "../storm/onlookers.js";

export default process.env.ONLOOKERS ? onlookers : [];
