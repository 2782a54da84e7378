import { rounded } from "./figures.js";

const [WIDTH, LEFT, RIGHT, ROW] = [760, 270, 70, 26];

/** An SVG of bar charts, one below the other. Each panel is `{ title, unit, values, logarithmic }`. */
export function chart(panels) {
  let top = 0;
  const parts = panels.flatMap(({ title, unit, values, logarithmic }) => {
    const scale = (value) => (logarithmic ? Math.log10(value * 10) : value);
    const most = Math.max(...Object.values(values).map(scale));
    const heading = `<text x="16" y="${(top += ROW + 10)}" font-weight="bold">${title}</text>`;
    const bars = Object.entries(values).map(([name, value]) => {
      const length = Math.round(((WIDTH - LEFT - RIGHT) * scale(value)) / most);
      const fill = name.startsWith("Pollwright") ? "#0969da" : "#afb8c1";
      top += ROW;
      return `<text x="${LEFT - 8}" y="${top}" text-anchor="end">${name}</text>
<rect x="${LEFT}" y="${top - 14}" width="${length}" height="18" fill="${fill}"/>
<text x="${LEFT + length + 6}" y="${top}">${rounded(value)} ${unit}</text>`;
    });
    return [heading, ...bars];
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${top + 20}" font-family="sans-serif" font-size="13" fill="#1f2328">
<rect width="100%" height="100%" fill="#fff"/>
${parts.join("\n")}
</svg>\n`;
}
