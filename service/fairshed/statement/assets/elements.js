// The only way that the script makes markup. A string always becomes text, so an id cannot become a tag.

function element(tag, attributes, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== null) made.setAttribute(name, value);
  }
  made.append(...children.flat(Infinity).filter(Boolean));
  return made;
}

const byId = (id) => document.getElementById(id);
const paragraph = (...children) => element("p", {}, children);
const strong = (text) => element("strong", {}, text);
const note = (...children) => element("p", { class: "note" }, children);
const step = (title, ...children) => element("li", {}, element("h3", {}, title), children);

// Its length is the share of the largest value beside it. The figure is always given as text too.
function bar(value, largest) {
  const made = element("span", { class: value < 0 ? "bar negative" : "bar", "aria-hidden": "true" });
  made.style.width = `${largest ? (100 * Math.abs(value)) / largest : 0}%`;
  return made;
}

const UNFOLDED_ENERGIES = 48;

// A labelled bar for each energy, and a dash for a null. A long list starts folded.
function energyList(title, labels, energiesWh) {
  const largest = Math.max(...energiesWh.map(Math.abs));
  const items = energiesWh.map((wh, at) =>
    element(
      "li",
      {},
      element("span", {}, labels[at]),
      element("span", {}, bar(wh, largest)),
      element("span", {}, wh === null ? "–" : `${fixed(wh, 3)}\xa0kWh`),
    ),
  );
  const list = element("ul", { class: "days", "aria-label": title }, items);
  return items.length > UNFOLDED_ENERGIES ? element("details", {}, element("summary", {}, title), list) : list;
}

const FLAGS = {
  missing_data: ["Missing data", "Meter data is missing for part of the event."],
  no_baseline: [
    "No baseline",
    "There was too little earlier data for a baseline, so the delivery counts as zero.",
  ],
  no_adjustment: ["No adjustment", "A gap in the data left the baseline unadjusted."],
  estimated_data: ["Estimated data", "Some of the readings were estimates, not actual meter reads."],
  implausible_data: ["Implausible data", "A reading is far beyond what this meter can be expected to show."],
  outsized_delta: ["Outsized delivery", "The delivery is far beyond the pledge."],
  large_pledge: ["Large pledge", "The pledge is far beyond the usual load, and was not kept."],
  zero_load: ["Zero load", "A meter showed no use at all, and may not be working."],
  coarse_data: ["Coarse data", "A reading is too long to show what happened during the event."],
  overlapping_event: ["Overlapping event", "A meter took part in another event at the same time."],
  future_data: ["Early data", "A reading arrived before it could have been metered."],
  outsized_payout: ["Outsized payout", "The amount is far beyond the event’s whole revenue."],
  below_minimum: ["Below minimum", "The delivery is too small to be credited."],
  cancelled: ["Cancelled", "The event was cancelled, so the earlier amount is reversed."],
  not_on_roster: [
    "Not on the roster",
    "The participant is no longer on the roster, so the earlier amount is reversed.",
  ],
};

const flagTag = (flag) => element("span", { class: "flag" }, FLAGS[flag]?.[0] ?? flag);
