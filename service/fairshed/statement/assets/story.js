// One participant's card: the steps, and beside them the sum, the comparison, the flags and the revisions.

const line = (label, value, kind = null) =>
  element("div", { class: kind }, element("dt", {}, label), element("dd", {}, value));
const aside = (title, ...children) => element("div", {}, element("h3", {}, title), children);

function sum(one) {
  if (!facts.revision)
    return aside("Data coverage", paragraph(`${percent(one.coverage)} of the event is covered so far.`));
  if (isReversal(one)) return null;
  const lines = [
    hasRevenueShare(one) && line(REVENUE_NAME, money(one.revenue)),
    line(SHAPLEY_NAME, money(one.shapley)),
    one.top_up && line(BigInt(one.top_up) > 0n ? "Top-up" : "Toward others’ top-ups", money(one.top_up)),
    one.fee && line("Aggregator’s fee", money(-BigInt(one.fee))),
    line(BigInt(one.amount) < 0n ? "Payout, a charge" : "Payout", money(one.amount), "total"),
  ];
  return aside("The sum", element("dl", { class: "ledger" }, lines));
}

function comparison(one) {
  if (one.pro_rata === undefined) return null;
  const gap = BigInt(one.amount) - BigInt(one.pro_rata);
  const outcome = gap
    ? `${money(magnitude(gap))} ${gap > 0n ? "better" : "worse"} off than`
    : "as well off as";
  const margin = BigInt(one.margin) > 0n ? ` ±\xa0${number(one.margin)}` : "";
  const lines = [line("Payout", number(one.amount) + margin), line("Pro rata", number(one.pro_rata))];
  const words = `This participant is ${outcome} under a split pro rata to ${facts.basis}.`;
  return aside("Beside pro rata", element("dl", { class: "ledger" }, lines), note(words));
}

// Two errors that are easily taken for each other. The baseline's is nearly always the larger.
function accuracy(one) {
  const hasBaseline = one.baseline_wh !== undefined && !one.flags.includes("no_baseline");
  if (!facts.revision || !hasBaseline || facts.events?.length === 0) return null;
  const isMeasured = one.baseline_error_wh !== undefined;
  const unknown = facts.program === "capacity" ? "see each event" : "not measured";
  const isSampled = BigInt(one.margin) > 0n;
  const lines = [
    line("Baseline error", isMeasured ? `±\xa0${energy(one.baseline_error_wh)}` : unknown),
    line("Sampling error", isSampled ? `±\xa0${money(one.margin)}` : "none"),
  ];
  const days = one.placebo_day_count ? counted(one.placebo_day_count, "earlier day") : "earlier days";
  const baseline = isMeasured
    ? `The baseline error is the same rule’s largest miss on ${days} without an event. The delivery may be off by that much, and now and then by more.`
    : "A baseline is an estimate of what would have been used, so the delivery is one too.";
  const sampling = "The sampling error is only that of splitting the money, and takes every delivery as right.";
  return aside("How sure it is", element("dl", { class: "ledger" }, lines), note(baseline), note(sampling));
}

function flags(one) {
  const found = (flag) => one.findings?.[flag] && ` Here, ${one.findings[flag]}. ${facts.advice[flag] ?? ""}`;
  const notes = one.flags.map((flag) =>
    note(flagTag(flag), " ", FLAGS[flag]?.[1], found(flag)),
  );
  const isOfEvents = facts.program === "capacity" && !isReversal(one);
  return notes.length > 0 && aside(isOfEvents ? "Flags, from at least one event" : "Flags", notes);
}

function revisions(one) {
  if (!(facts.revision > 1)) return null;
  const lines = [
    facts.earlierRevisions.map((revision) =>
      line(`Revision ${revision}`, revision in one.earlier ? money(one.earlier[revision]) : "no payout"),
    ),
    line(`Revision ${facts.revision}`, money(one.amount)),
    line("To transfer", `${signed(one.change)}\xa0${facts.currency}`, "total"),
  ];
  const words = "Each revision replaces the one before. Only the change is transferred.";
  return aside("Revisions", element("dl", { class: "ledger" }, lines), note(words));
}

function actions() {
  const printOne = element("button", { type: "button" }, "Print this participant only");
  printOne.addEventListener("click", () => {
    document.body.classList.add("one-only");
    addEventListener("afterprint", () => document.body.classList.remove("one-only"), { once: true });
    print();
  });
  return element(
    "p",
    { class: "on-screen" },
    printOne,
    " ",
    element("a", { href: "#", class: "button" }, "Close"),
  );
}

function story(one) {
  const title = element(
    "div",
    {},
    element("p", { class: "eyebrow" }, facts.revision ? "How the payout came about" : "So far"),
    element(
      "h2",
      {},
      element("bdi", {}, one.id),
      facts.revision && [": ", element("span", { id: "amount" }, money(one.amount))],
    ),
  );
  const reference = one.payout_id && note("Reference ", element("code", {}, one.payout_id));
  const asides = [sum, accuracy, comparison, flags, revisions].map((make) => make(one));
  return [
    element("div", { class: "heading" }, title, facts.only === null && actions()),
    element(
      "div",
      { class: "account" },
      element("ol", { class: "steps" }, stepsOf(one)),
      element("div", { class: "beside" }, asides, reference),
    ),
  ];
}
