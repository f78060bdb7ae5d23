export { define } from "../favorites.js";
