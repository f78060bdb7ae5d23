// The library's public exports for mounting and serving volumes, and for their settings and favourites.

export { cachedPasswords, wipePasswordCache } from "./agent/client.js";
export { findVolumeDevices } from "./device-scan.js";
export { type DismountedVolume, type DismountOptions, dismountAll, dismountVolume } from "./dismount.js";
export { listMounted } from "./list.js";
export { mountVolume } from "./mount.js";
export type { MountOptions } from "./mount-options.js";
export type { MountedVolume, MountProblem } from "./mounted-volume.js";
export type { AccessOptions } from "./open-target.js";
export type { AutoDismount } from "./runtime/slots.js";
export { type ServedVolume, type ServeOptions, serveVolume } from "./serve.js";
export { addFavorite, type Favorite, readFavorites, removeFavorite } from "./settings/favorites.js";
export { changeSetting, readSettings, type Settings, withSettings } from "./settings/settings.js";
export { createTraveler, type TravelerOptions } from "./traveler/traveler.js";
