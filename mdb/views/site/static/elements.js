// Building blocks. Text enters the page only through `append`, which never reads it as markup.
"use strict";

const ROWS_AT_A_TIME = 200;

function fill(node, properties, children) {
  for (const [name, value] of Object.entries(properties ?? {})) {
    if (name === "style") Object.assign(node.style, value);
    else if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== undefined) node.setAttribute(name, value);
  }
  for (const child of children.flat(Infinity)) if (child || child === 0) node.append(child);
  return node;
}

// `selector` is a tag with any classes: "td.number".
function el(selector, properties, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  return fill(node, properties, children);
}

function svg(tag, properties, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), properties, children);
}

const short = (name) => name.slice(name.lastIndexOf("/") + 1);
const systemOf = (name) => name.slice(0, name.lastIndexOf("/"));
const count = (number) => number.toLocaleString("en");
const offset = (bits) => (bits < 0 ? `-${offset(-bits)}` : `${Math.floor(bits / 8)}${bits % 8 ? `.${bits % 8}` : ""}`);
const address = (kind, name) => `#${kind}/${encodeURIComponent(name).replaceAll("%2F", "/").replace(/^\//, "")}`;
const link = (kind, name, text = short(name)) => el("a.name", { href: address(kind, name), title: name }, text);
const code = (text) => text && el("code", null, text);
const section = (title, ...content) => el("section", null, el("h2", null, title), content);
const badge = (level) => el(`span.badge.${level}`, null, level.replace("_", " "));

function factList(facts) {
  const given = facts.filter(([, fact]) => fact && fact.length !== 0);
  return given.length > 0 && el("dl", null, given.map(([name, fact]) => [el("dt", null, name), el("dd", null, fact)]));
}

// Long tables grow as they are scrolled. A column that is empty in all of the first rows of a whole table is left out.
function table(headings, items, cellsOf, atATime = ROWS_AT_A_TIME) {
  const first = items.slice(0, atATime).map(cellsOf);
  const has = (cell) => [cell].flat(Infinity).some((part) => part || part === 0);
  const used = headings.map((_, column) => items.length > atATime || first.some((cells) => has(cells[column])));
  const row = (tag, cells) => el("tr", null, cells.map((cell, column) => used[column] && el(tag, null, cell)));
  const body = el("tbody", null, first.map((cells) => row("td", cells)));
  const more = el("button.more", { onclick: grow });
  function update() {
    more.hidden = body.children.length === items.length;
    more.textContent = `${count(items.length - body.children.length)} more`;
  }
  function grow() {
    const next = items.slice(body.children.length, body.children.length + atATime);
    body.append(...next.map((item) => row("td", cellsOf(item))));
    update();
  }
  update();
  if (!more.hidden) new IntersectionObserver((seen) => seen.at(-1).isIntersecting && grow()).observe(more);
  return el("div.table", null, el("table", null, el("thead", null, row("th", headings)), body), more);
}

function groupBy(items, keysOf) {
  const groups = new Map();
  for (const item of items) {
    for (const key of new Set(keysOf(item))) {
      if (!groups.has(key)) groups.set(key, []);
      groups.get(key).push(item);
    }
  }
  return groups;
}
