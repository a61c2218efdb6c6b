// The table of participants. Only one page of rows is ever in the document, however long the roster.

const PAGE_ROWS = 25;
const PRINTED_ROWS = 1000;

const linkTo = (id) => "#participant=" + encodeURIComponent(id);

function columnsOf(roster) {
  const data = roster.columns;
  const kwh = (wh) => fixed(wh, 3);
  const stored = (name, title, unit, format, kind = null) =>
    roster.has(name) && { title, unit, format, kind, value: (index) => data[name][index] };
  if (!facts.revision) {
    return [
      stored("pledged_wh", "Pledged", "kWh", kwh, "optional"),
      roster.has("delivered_wh")
        ? stored("delivered_wh", "Delivered", "kWh", kwh)
        : stored("metered_wh", "Metered", "kWh", kwh),
      stored("shortfall_wh", "Shortfall", "kWh", kwh),
      stored("coverage", "Coverage", "of the event", percent, "optional"),
    ];
  }
  const difference = (index) =>
    data.pro_rata[index] && BigInt(data.amount[index]) - BigInt(data.pro_rata[index]);
  return [
    stored("pledged_wh", "Pledged", "kWh", kwh, "optional"),
    stored("delivered_wh", "Delivered", "kWh", kwh, "optional"),
    facts.program === "delivery" && stored("credited_wh", "Credited", "kWh", kwh, "optional"),
    stored("performance_w", "Mean power", "kW", kwh, "optional"),
    stored("load_wh", "Load", "kWh", kwh, "optional"),
    stored("amount", "Payout", facts.currency, number, "amount"),
    data.margin.some((margin) => margin !== "0") &&
      stored("margin", "Sampling error", `95%, ${facts.currency}`, (margin) => "±" + number(margin), "optional"),
    stored("baseline_error_wh", "Baseline error", "kWh", (wh) => "±" + kwh(wh), "optional"),
    stored("pro_rata", "Pro rata", facts.currency, number),
    roster.has("pro_rata") && {
      title: "Difference",
      unit: facts.currency,
      format: signed,
      kind: "optional",
      value: difference,
    },
    facts.revision > 1 && stored("change", "To transfer", facts.currency, signed),
  ];
}

class Table {
  constructor(roster) {
    this.roster = roster;
    this.section = byId("participants");
    this.byName = { title: "Participant", kind: null, value: (index) => index };
    this.columns = columnsOf(roster).filter(Boolean);
    this.sortedBy = this.byName;
    this.ascending = true;
    this.order = roster.ids.map((_, index) => index);
    this.drawHead();
    this.listen();
    this.filter();
    this.section.hidden = false;
  }

  listen() {
    byId("filters").addEventListener("input", () => this.filter());
    byId("filters").addEventListener("submit", (event) => {
      event.preventDefault();
      const typed = byId("search").value;
      const id = this.roster.ids.includes(typed) ? typed : this.roster.ids[this.matches[0]];
      if (id !== undefined) location.hash = linkTo(id);
    });
    byId("previous").addEventListener("click", () => this.turnTo(this.first - PAGE_ROWS));
    byId("next").addEventListener("click", () => this.turnTo(this.first + PAGE_ROWS));
    addEventListener("beforeprint", () => this.drawRows(0, PRINTED_ROWS));
    addEventListener("afterprint", () => this.turnTo(this.first));
  }

  drawHead() {
    const cells = [this.byName, ...this.columns].map((column) => {
      const button = element(
        "button",
        { type: "button" },
        column.title,
        column.unit && element("small", {}, " " + column.unit),
      );
      button.addEventListener("click", () => this.sort(column));
      column.head = element("th", { scope: "col", class: column.kind }, button);
      return column.head;
    });
    this.byName.head.setAttribute("aria-sort", "ascending");
    this.section.querySelector("thead").append(element("tr", {}, cells));
  }

  sort(column) {
    this.ascending = column === this.sortedBy ? !this.ascending : column === this.byName;
    this.sortedBy.head.removeAttribute("aria-sort");
    this.sortedBy = column;
    column.head.setAttribute("aria-sort", this.ascending ? "ascending" : "descending");
    const sign = this.ascending ? 1 : -1;
    const keys = Float64Array.from(this.roster.ids, (_, index) => {
      const value = column.value(index);
      return value === null ? Number.MAX_VALUE : sign * Number(value);
    });
    this.order.sort((one, other) => keys[one] - keys[other] || one - other);
    this.filter();
  }

  filter() {
    const fold = (text) => text.normalize().toLowerCase();
    const wanted = fold(byId("search").value.trim());
    const flaggedOnly = byId("flagged").checked;
    if (wanted) this.foldedIds ??= this.roster.ids.map(fold);
    this.matches = this.order.filter(
      (index) =>
        (!wanted || this.foldedIds[index].includes(wanted)) &&
        (!flaggedOnly || this.roster.columns.flags[index].length),
    );
    this.turnTo(0);
  }

  turnTo(first) {
    this.first = first;
    byId("pager").hidden = this.matches.length <= PAGE_ROWS;
    byId("previous").disabled = first === 0;
    byId("next").disabled = first + PAGE_ROWS >= this.matches.length;
    this.drawRows(first, PAGE_ROWS);
  }

  drawRows(first, most) {
    const shown = this.matches.slice(first, first + most);
    this.section.querySelector("tbody").replaceChildren(...shown.map((index) => this.row(index)));
    const all = this.roster.ids.length;
    const among = this.matches.length < all ? `${fixed(this.matches.length, 0)} found among ` : "";
    byId("count").textContent = shown.length
      ? `${fixed(first + 1, 0)} to ${fixed(first + shown.length, 0)} of ${among}${counted(all, "participant")}`
      : "No participant matches.";
  }

  row(index) {
    const id = this.roster.ids[index];
    const link = element("a", { href: linkTo(id) }, element("bdi", {}, id));
    const tags = this.roster.columns.flags[index].map((flag) => [" ", flagTag(flag)]);
    const cells = this.columns.map(({ value, format, kind }) =>
      element("td", { class: kind }, value(index) === null ? "–" : format(value(index))),
    );
    return element("tr", {}, element("th", { scope: "row" }, link, tags), cells);
  }
}
