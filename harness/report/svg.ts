// Draws a screen's or a terminal's text as an SVG picture, in which it stays text.
import { escapeMarkup } from "./escape.js";

const FONT_PIXELS = 14;
/** Monospaced fonts are at most this wide at that size. */
const COLUMN_PIXELS = 8.5;
const LINE_PIXELS = 19;
const MARGIN_PIXELS = 16;
const FEWEST_COLUMNS = 80;

/** Light text on black. `title` is what a screen reader says. */
export function textPicture(title: string, text: string): string {
  const lines = text.trimEnd().split("\n");
  const columns = Math.max(FEWEST_COLUMNS, ...lines.map((line) => line.length));
  const width = Math.ceil(columns * COLUMN_PIXELS) + 2 * MARGIN_PIXELS;
  const height = lines.length * LINE_PIXELS + 2 * MARGIN_PIXELS;
  const rows = lines.map((line, index) => {
    const baseline = MARGIN_PIXELS + FONT_PIXELS + index * LINE_PIXELS;
    return `<text x="${MARGIN_PIXELS}" y="${baseline}" xml:space="preserve">${escapeMarkup(line)}</text>`;
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" role="img" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}">
<title>${escapeMarkup(title)}</title>
<rect width="100%" height="100%" rx="6" fill="#000"/>
<g font-family="ui-monospace, Menlo, Consolas, 'DejaVu Sans Mono', monospace" font-size="${FONT_PIXELS}" fill="#ddd">
${rows.join("\n")}
</g>
</svg>
`;
}
