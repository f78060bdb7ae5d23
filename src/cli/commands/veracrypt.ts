export { define } from "./truecrypt.js";
