export { default } from "../storm/onlookers.js";
