// Sets report.json, which pdf.py writes from a Document. A cell is (text, tone, note, link).
#let doc = json("report.json")
#let say(en, zh) = if doc.language == "zh" { zh } else { en }
#let (navy, grey, rule) = (rgb("#17324d"), rgb("#566371"), 0.4pt + rgb("#d5dbe2"))
#let amber = (rgb("#8f5600"), rgb("#fff4dc"))
#let blue = (rgb("#1a5a9a"), rgb("#e9f1fa"))
#let tones = (
  pass: (rgb("#176b3c"), rgb("#e8f5ed")), fail: (rgb("#b3231f"), rgb("#fcebea")),
  invalid: amber, incomplete: amber, marginal: amber, reported: blue, running: blue,
  not_run: (grey, rgb("#eef1f4")), not_applicable: (grey, rgb("#eef1f4")),
)
// The font has one weight, so an outline stands in for bold.
#let heavy(ink, body) = text(fill: ink, stroke: 0.025em + ink, body)
// A long name with no space in it may break anywhere, rather than run over its neighbour.
#let wrapped(words) = if words.len() > 24 and words.contains(regex("[!-~]{25}")) {
  show regex("[!-~]{25,}"): word => word.text.clusters().map(box).join()
  words
} else { words }

#set document(title: doc.title + " " + doc.number)
#set text(font: "Noto Sans SC", size: 9pt, fill: rgb("#1d2630"), lang: doc.language, hyphenate: false)
#set par(leading: 0.55em, spacing: 0.9em)
#set page(
  paper: "a4",
  margin: (x: 17mm, top: 21mm, bottom: 19mm),
  header: text(8pt, align(center, heavy(amber.first(), doc.mark))),
  footer: context text(8pt, grey)[
    #doc.title #doc.number #h(1fr)
    #let (at, of) = (counter(page).get().first(), counter(page).final().first())
    #say[Page #at of #of][第 #at 页，共 #of 页]
  ],
)
#show heading.where(level: 1): it => block(
  width: 100%, above: 20pt, below: 9pt, inset: (bottom: 5pt), stroke: (bottom: 1pt + navy), sticky: true,
  text(13pt, heavy(navy, it.body)),
)
#show heading.where(level: 2): it => text(10.5pt, heavy(navy, it.body))

#let cell((words, tone, note, _)) = {
  let body = if tone == "code" { text(6.5pt, font: "DejaVu Sans Mono", words) } else { wrapped(words) }
  if tone in tones { body = heavy(tones.at(tone).first(), body) }
  if note != "" { body += linebreak() + text(7pt, grey, wrapped(note)) }
  if tone in ("fail", "invalid", "marginal") { table.cell(fill: tones.at(tone).last(), body) } else { body }
}

#let draw(it, roomy: false) = if it.kind == "Heading" {
  if it.level == 1 { heading(it.text) } else {
    block(above: 17pt, below: 6pt, sticky: true, grid(
      columns: (1fr, auto), align: horizon, column-gutter: 8pt,
      heading(level: 2, wrapped(it.text)),
      if it.badge != none {
        let (words, tone, note, _) = it.badge
        let (ink, wash) = tones.at(tone)
        box(fill: wash, radius: 2pt, inset: (x: 7pt, y: 3.5pt), heavy(ink, words) + if note != "" { text(7pt, grey)[ #note] })
      },
    ))
  }
} else if it.kind == "Paragraph" {
  if it.tone == "warning" {
    block(width: 100%, fill: amber.last(), stroke: 0.5pt + rgb("#e3c27a"), inset: 7pt, heavy(amber.first(), it.text))
  } else if it.tone == "end" { align(center, pad(top: 10pt, text(grey, it.text))) }
  else if it.tone == "caption" { block(sticky: true, above: 11pt, below: 4pt, text(8pt, heavy(navy, it.text))) }
  else if it.tone == "small" { block(sticky: not roomy, text(8pt, grey, it.text)) }
  else { par(it.text) }
} else if it.kind == "Fields" {
  set text(if roomy { 9.5pt } else { 8.5pt })
  table(
    columns: if it.across == 1 { (35mm, 1fr) } else { (44mm, 1fr) * it.across },
    stroke: (_, _) => (bottom: rule), inset: (left: 0pt, right: 6pt, y: if roomy { 6.5pt } else { 4pt }),
    ..it.rows.map(((name, value)) => (text(grey, wrapped(name)), wrapped(value))).flatten(),
  )
} else if it.kind == "Table" {
  let letters = it.layout.clusters()
  let some = it.rows.slice(0, calc.min(200, it.rows.len()))
  let longest(column, part) = calc.max(0, ..some.map(row => row.at(column).at(part).codepoints().len()))
  let width((column, letter)) = {
    let long = longest(column, 0)
    if letter == "w" { calc.clamp(calc.max(long, longest(column, 2)), 20, 45) * 1fr }
    else if long > 24 and it.rows.first().at(column).at(1) != "code" { 22fr }
    else if letter == "s" { auto }
    else if "w" not in letters { 20fr }
    else if it.head.at(column).len() > 12 { 19mm } else { auto }
  }
  set text(8pt)
  show: block.with(breakable: it.rows.len() > 12 or it.layout.first() != "w")
  table(
    columns: letters.enumerate().map(width),
    align: (x, y) => (if letters.at(x) == "n" { right } else { left }) + (if y == 0 { bottom } else { top }),
    stroke: (_, _) => (bottom: rule), inset: (x: if letters.len() > 9 { 3.5pt } else { 5.5pt }, y: 3.4pt),
    fill: (_, y) => if y == 0 { rgb("#eef2f6") },
    table.header(..it.head.map(name => heavy(navy, wrapped(name)))),
    ..it.rows.map(row => row.map(cell)).join(default: ()),
  )
} else {
  for pair in it.items.chunks(2) {
    block(breakable: false, grid(columns: (1fr,) * pair.len(), gutter: 8pt, align: center, ..pair.map(item => {
      image(item.file, width: 100%, height: 54mm, fit: "contain")
      v(-5pt)
      text(8pt, grey, wrapped(item.title))
    })))
  }
}

#v(6mm)
#text(25pt, heavy(navy, doc.title))
#v(-8pt)
#text(11pt, grey)[#doc.subtitle #h(1fr) #box[#say[No.][报告编号] #doc.number]]
#{
  let (words, tone, note, _) = doc.verdict
  let (ink, wash) = tones.at(tone)
  block(width: 100%, above: 16pt, below: 14pt, fill: wash, stroke: (left: 4pt + ink), inset: 13pt, grid(
    columns: (auto, 1fr), column-gutter: 18pt, align: horizon,
    stack(spacing: 7pt, text(8pt, grey, say[Verdict][检验结论]), text(21pt, heavy(ink, upper(words)))), text(9.5pt, note),
  ))
}
#doc.cover.map(draw.with(roomy: true)).join()
#v(1fr)
#block(breakable: false)[
  #set text(grey)
  #grid(
    columns: (1fr,) * doc.signatures.len(), column-gutter: 9mm, inset: (top: 8mm, bottom: 4pt),
    stroke: (_, _) => (bottom: 0.5pt + grey), ..doc.signatures, ..(say[Date][日期],) * doc.signatures.len(),
  )
  #v(4mm)
  #text(7.5pt, doc.seal)
]
#pagebreak()
#for it in doc.body { draw(it) }
