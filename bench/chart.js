// Draws the load contest as bars of rows a second, a panel for each input.
const [WIDTH, LABELS, BAR, GAP, VALUES] = [720, 130, 15, 5, 110];
const STYLE = `
  svg { font: 12px system-ui, sans-serif; fill: #1f2933 }
  .title { font-weight: 600; font-size: 13px } .peer { fill: #9aa5b1 } .ours { fill: #0b7285 } line { stroke: #1f2933 }
  @media (prefers-color-scheme: dark) {
    svg { fill: #e4e7eb } .peer { fill: #616e7c } .ours { fill: #3bc9db } line { stroke: #e4e7eb }
  }`;

/** A panel is `{ title, bars }`, and a bar `{ name, ours, median, least, most }`. */
function drawChart(panels) {
  const parts = [];
  let y = 0;
  for (const { title, bars } of panels) {
    const x = (rate) =>
      Math.round(LABELS + (rate / Math.max(...bars.map(({ most }) => most))) * (WIDTH - LABELS - VALUES));
    parts.push(`<text class="title" y="${(y += 18)}">${title}: rows a second, median and range</text>`);
    y += 10;
    for (const { name, ours, median, least, most } of bars.toSorted((a, b) => b.median - a.median)) {
      const [middle, baseline] = [y + BAR / 2, y + BAR - 3];
      parts.push(
        `<text x="${LABELS - 8}" y="${baseline}" text-anchor="end">${name}</text>`,
        `<rect class="${ours ? 'ours' : 'peer'}" x="${LABELS}" y="${y}" width="${x(median) - LABELS}" height="${BAR}" rx="2"/>`,
        `<line x1="${x(least)}" x2="${x(most)}" y1="${middle}" y2="${middle}"/>`,
        `<text x="${x(most) + 6}" y="${baseline}">${(Math.round(median / 100) * 100).toLocaleString('en')}</text>`,
      );
      y += BAR + GAP;
    }
    y += 10;
  }
  const opening = `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${y}" viewBox="0 0 ${WIDTH} ${y}">`;
  return [opening, `<style>${STYLE}</style>`, ...parts, '</svg>\n'].join('\n');
}

module.exports = { drawChart };
