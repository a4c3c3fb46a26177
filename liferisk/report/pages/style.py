"""The style sheet: for a wide screen, a phone and paper."""

STYLE = """
:root { --ink: #1c2630; --soft: #56626e; --line: #dde2e7; --blue: #0b4f79; --wash: #f2f6f9; }
* { box-sizing: border-box; }
body { font: 15px/1.5 system-ui, "Segoe UI", Helvetica, Arial, sans-serif; color: var(--ink);
  background: #fff; max-width: 66rem; margin: 0 auto; padding: 2rem 1.5rem;
  overflow-wrap: anywhere; }
h1, h2 { font-family: Georgia, "Times New Roman", serif; font-weight: 400; color: var(--blue);
  line-height: 1.2; }
h1 { font-size: 2.1rem; margin: 0 0 .9rem; }
h2 { font-size: 1.45rem; margin: 2.6rem 0 .7rem; }
section:first-of-type h2 { margin-top: 1.4rem; }
h3 { font-size: 1rem; margin: 1.6rem 0 .4rem; }
h2, h3, .lead { break-after: avoid; break-inside: avoid; }
p { margin: .5rem 0; max-width: 52rem; }
ul { margin: .4rem 0; padding-left: 1.2rem; }
a, summary { color: var(--blue); cursor: pointer; }
nav { display: flex; flex-wrap: wrap; gap: .2rem 1.3rem; font-size: .85rem; margin-top: .6rem; }
nav a { text-decoration: none; }
small, .note, figcaption, dt, footer { color: var(--soft); }
.note, figcaption, footer { font-size: .82rem; }
footer { margin-top: 2.5rem; border-top: 1px solid var(--line); }
.good { color: #17663f; }
.bad, .cautions { color: #a8320b; }
dl, dd, figure { margin: 0; }
.facts { display: flex; flex-wrap: wrap; gap: .4rem 2.2rem; padding: .6rem 0; font-size: .88rem;
  border-top: 2px solid var(--blue); border-bottom: 1px solid var(--line); }
.facts dt { font-size: .76rem; }
.terms > div { display: grid; grid-template-columns: 11rem 1fr; gap: 0 1rem; padding: .45rem 0;
  border-bottom: 1px solid var(--line); break-inside: avoid; }
.terms dt { color: var(--ink); font-weight: 600; }
.terms p { margin: 0 0 .25rem; }
.ratios { display: grid; grid-template-columns: repeat(auto-fit, minmax(9rem, 1fr)); gap: .8rem;
  margin: .8rem 0; break-inside: avoid; }
.ratios > div { background: var(--wash); padding: .7rem 1rem; font-size: .85rem; }
.ratios strong { display: block; font-size: 2.1rem; line-height: 1.25; color: var(--blue); }
.ratios strong.bad { color: #a8320b; }
.ratios small { font-size: .85rem; font-weight: 400; margin-left: .4em; white-space: nowrap; }
table { border-collapse: collapse; width: 100%; margin: .8rem 0; font-size: .92rem;
  font-variant-numeric: tabular-nums; break-inside: avoid; }
details table { break-inside: auto; }
tr { break-inside: avoid; border-bottom: 1px solid var(--line); }
th, td { padding: .32rem .5rem; text-align: right; vertical-align: baseline; }
th:first-child { text-align: left; }
thead tr { border-color: var(--ink); }
thead th { font-size: .8rem; font-weight: 600; color: var(--soft); vertical-align: bottom;
  overflow-wrap: break-word; }
tbody th { font-weight: 400; }
th small { font-size: .8rem; font-weight: 400; margin-left: .7em; }
td { white-space: nowrap; }
td small { display: inline-block; min-width: 5.5em; padding-left: .5em; text-align: left;
  font-size: .76rem; font-weight: 400; }
.total { background: var(--wash); }
.total th, .total td { font-weight: 700; }
.part th { padding-left: 1.5rem; }
.part { color: var(--soft); }
.text td { white-space: normal; text-align: left; overflow-wrap: break-word; }
.sources { table-layout: fixed; }
.text thead th { text-align: left; }
.text th small, .wide th small { display: block; margin: 0; }
.charts { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(24rem, 100%), 1fr));
  gap: 1.2rem 2rem; margin: 1.2rem 0; }
figure { break-inside: avoid; max-width: 34rem; }
img { display: block; width: 100%; }
details { overflow-x: auto; margin: .5rem 0; font-size: .92rem; }
.record pre { margin: 0; white-space: pre-wrap; }
.record ul { list-style: none; margin: 0; padding-left: 1rem; }
@media screen and (max-width: 46rem) {
  body { padding: 1.2rem 1rem; font-size: 14px; }
  h1 { font-size: 1.6rem; }
  table { font-size: .82rem; }
  th, td { padding: .35rem .3rem; }
  th small, td small { display: block; margin: 0; padding: 0; min-width: 0; font-size: .72rem; }
  td small { text-align: inherit; }
  .part th { padding-left: .9rem; }
  .terms > div { display: block; }
  .ratios > div { padding: .6rem .7rem; }
  .ratios strong { font-size: 1.6rem; }
  .ratios small { display: block; margin: 0; }
  .wide, .wide tbody, .wide thead { display: block; }
  .wide tr { display: grid; grid-template-columns: 1fr 1fr; }
  .wide thead th:not(:first-child) { display: none; }
  .wide th { grid-column: 1 / -1; font-weight: 600; padding-bottom: 0; }
  .wide td { text-align: left; white-space: normal; }
  .wide td small { display: inline-block; margin-left: .4em; }
  .wide td::before { content: attr(data-column); display: block; font-size: .72rem;
    font-weight: 400; color: var(--soft); }
}
@page { size: A4; margin: 16mm 15mm 18mm;
  @bottom-right { content: counter(page) " / " counter(pages); font: 8pt sans-serif; } }
@media print {
  html { font-size: 13px; print-color-adjust: exact; }
  body { font-size: .92rem; max-width: none; padding: 0; }
  nav, details:not([open]), .record:not(:has([open])) { display: none; }
  th, td { padding: .22rem .4rem; }
  th small { display: block; margin: 0; }
  .charts { display: block; font-size: 0; }
  .charts > * { display: inline-block; vertical-align: top; width: 50%; padding: 0 .8rem .8rem 0; }
}
"""
