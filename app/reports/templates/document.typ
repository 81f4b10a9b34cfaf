// Every string comes from the JSON, and Typst shows a string as it is.
#let data = json(bytes(sys.inputs.document))
#let muted = rgb("#4a545f")
#let tones = (
  notice: (rgb("#b07d00"), rgb("#fdf6e3")),
  good: (rgb("#3d7f55"), rgb("#eef6f0")),
  bad: (rgb("#b3261e"), rgb("#fbeeed")),
)

#set document(title: data.title + ": " + data.subtitle)
#set text(font: "DejaVu Sans", size: 8pt, fill: rgb("#1d242c"), lang: "en", ligatures: false)
#set block(spacing: 7pt)
#set par(spacing: 7pt)
#set page(paper: "a4", margin: (x: 16mm, top: 16mm, bottom: 18mm), footer: context {
  set text(size: 6.5pt, fill: muted)
  grid(columns: (1fr, auto), column-gutter: 8pt, data.footer, counter(page).display("1 of 1", both: true))
}, foreground: if data.watermark != none {
  rotate(-45deg, text(size: 110pt, weight: "bold", fill: rgb(120, 120, 120, 28), data.watermark))
})
#show heading.where(level: 1): it => block(
  width: 100%, above: 16pt, below: 8pt, inset: (bottom: 4pt), sticky: true,
  stroke: (bottom: 1pt + rgb("#1f5fa8")), text(size: 11pt, it.body),
)
#show heading.where(level: 2): it => block(above: 14pt, below: 6pt, sticky: true, text(size: 9.5pt, it.body))

#let draw-text(b) = if b.tone == "plain" { par(b.text) } else if b.tone == "small" {
  par(text(size: 7pt, fill: muted, b.text))
} else {
  let (edge, ground) = tones.at(b.tone)
  block(width: 100%, fill: ground, stroke: (left: 2.5pt + edge), inset: (x: 7pt, y: 5pt), b.text)
}

#let draw-facts(b) = grid(
  columns: (auto, 1fr), column-gutter: 14pt, row-gutter: 5pt,
  ..b.pairs.map(pair => (text(fill: muted, pair.at(0)), pair.at(1))).flatten(),
)

#let draw-table(b) = {
  let kinds = b.align.clusters()
  let spare = if "w" in kinds { "w" } else { "r" }
  set text(size: 7pt)
  table(
    columns: kinds.map(kind => if kind == spare { 1fr } else { auto }),
    align: (x, y) => (if kinds.at(x) == "r" { right } else { left }) + (if y == 0 { bottom } else { top }),
    inset: (x: 3.5pt, y: 3pt),
    stroke: (x, y) => (bottom: 0.4pt + rgb("#d5d9de")),
    fill: (x, y) => if y == 0 { rgb("#eef1f4") } else if y - 1 in b.flagged { tones.bad.at(1) },
    table.header(..b.headers.map(strong)),
    ..b.rows.flatten().map(cell => table.cell(breakable: false, cell)),
  )
}

#let draw-charts(b) = block(breakable: false, grid(
  columns: (1fr,) * b.charts.len(),
  ..b.charts.map(chart => image(bytes(chart.svg), format: "svg", width: 100%, alt: chart.alt)),
))

#let on-line(label, value, room) = block(above: 3pt, below: 0pt, width: 100%, {
  block(width: 100%, inset: (top: room, bottom: 3pt), below: 2.5pt, stroke: (bottom: 0.5pt + muted), value + " " + sym.zws)
  text(size: 6.5pt, fill: muted, label)
})

#let draw-signatures(b) = block(breakable: false, {
  par(b.heading)
  grid(columns: (1fr,) * 3, column-gutter: 20pt, row-gutter: 16pt, ..b.lines.map(line => {
    strong(line.role)
    on-line("Signature", "", 20pt)
    on-line("Name", line.name, 7pt)
    on-line("Title", line.title, 7pt)
    on-line("Date", "", 7pt)
  }))
})

#let draw(b) = (
  text: draw-text, facts: draw-facts, table: draw-table, charts: draw-charts, signatures: draw-signatures,
).at(b.type)(b)

#text(size: 16pt, weight: "bold", data.title)

#text(size: 11pt, fill: muted, data.subtitle)
#v(4pt)
#for b in data.opening { draw(b) }

#for section in data.sections {
  if section.new_page { pagebreak(weak: true) }
  let body = {
    heading(level: section.level, section.title)
    for b in section.blocks { draw(b) }
  }
  if section.level == 2 { block(breakable: false, above: 16pt, body) } else { body }
}
