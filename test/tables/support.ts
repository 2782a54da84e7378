import { crc32, deflateRawSync } from "node:zlib";

/** A zip archive of these files. */
export function zipOf(files) {
  const [parts, directory] = [[], []];
  let offset = 0;
  for (const [path, text] of Object.entries(files)) {
    const [name, content] = [Buffer.from(path), Buffer.from(text)];
    const packed = deflateRawSync(content, { level: 1 });
    const common = Buffer.alloc(26);
    common.writeUInt16LE(20, 0);
    common.writeUInt16LE(8, 4);
    [crc32(content), packed.length, content.length, name.length].forEach((field, at) =>
      common.writeUInt32LE(field, 10 + 4 * at),
    );
    const place = Buffer.alloc(14);
    place.writeUInt32LE(offset, 10);
    parts.push(Buffer.from("PK\x03\x04"), common, name, packed);
    directory.push(Buffer.from("PK\x01\x02\x14\0"), common, place, name);
    offset += 30 + name.length + packed.length;
  }
  const end = Buffer.alloc(22);
  end.write("PK\x05\x06");
  end.writeUInt32LE(0x10001 * Object.keys(files).length, 8);
  end.writeUInt32LE(Buffer.concat(directory).length, 12);
  end.writeUInt32LE(offset, 16);
  return Buffer.concat([...parts, ...directory, end]);
}

/** A workbook. Each sheet is its rows of cells, or the XML inside its worksheet element. */
export function workbookOf(sheets, { strings = "", styles = "", settings = "" } = {}) {
  const cell = (value) =>
    typeof value === "number" ? `<c><v>${value}</v></c>` : `<c t="inlineStr"><is><t>${value}</t></is></c>`;
  const xmlOf = (rows) =>
    typeof rows === "string"
      ? rows
      : `<sheetData>${rows.map((row) => `<row>${row.map(cell).join("")}</row>`).join("")}</sheetData>`;
  const names = Object.keys(sheets);
  const listed = names.map(
    (name, at) => `<sheet name="${name}" ${name.startsWith("_") ? 'state="hidden"' : ""} r:id="s${at}"/>`,
  );
  const links = [
    ...names.map((_, at) => [`s${at}`, "worksheet"]),
    ["text", "sharedStrings"],
    ["looks", "styles"],
  ];
  return zipOf({
    "xl/workbook.xml": `<workbook><sheets>${listed.join("")}</sheets>${settings}</workbook>`,
    "xl/_rels/workbook.xml.rels": links
      .map(([id, type]) => `<Relationship Id="${id}" Type="x/${type}" Target="${id}.xml"/>`)
      .join(""),
    "xl/text.xml": `<sst>${strings}</sst>`,
    "xl/looks.xml": styles,
    ...Object.fromEntries(
      names.map((name, at) => [`xl/s${at}.xml`, `<worksheet>${xmlOf(sheets[name])}</worksheet>`]),
    ),
  });
}
