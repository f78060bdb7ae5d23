// `trackzero favorites list`: lists the favourite volumes, as `trackzero favorites` does.

export { define } from "../favorites.js";
