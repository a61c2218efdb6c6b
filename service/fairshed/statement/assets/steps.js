// How one participant's amount came about, in plain words. A step that does not apply gives nothing.
// `one` holds the payout's figures and the fields of its Explanation.

const step = (title, ...children) => element("li", {}, element("h3", {}, title), children);
const portfolio = facts.portfolio;
const credits = ["delivery", "capacity"].includes(facts.program);

function baselineStep(one) {
  if (facts.program === "capacity") return null;
  if (one.flags.includes("no_baseline"))
    return step("Baseline", paragraph(whyNoBaseline(one)), passedOver(one));
  if (one.unadjusted_baseline_wh === undefined) return null;
  const baseline = strong(energy(one.unadjusted_baseline_wh));
  const opening = ["Without the event, the expected use was ", baseline];
  if (one.baseline_method === "provided") {
    return step("Baseline", paragraph(opening, ", a figure that was given with the enrolment."));
  }
  if (one.baseline_method === "meter-before") {
    const how = `: the use in the hour before (${energy(one.lead_wh)}), kept up for the whole event.`;
    return step("Baseline", paragraph(opening, how));
  }
  const used = one.days_used.length;
  const days = one.days_not_kept
    ? `the ${used === 1 ? "highest" : `${used} highest`} of ${used + one.days_not_kept.length} comparable days`
    : counted(used, "comparable day");
  const how = `: the mean use at the same time on ${days}.`;
  return step("Baseline", paragraph(opening, how), daysUsed(one), passedOver(one));
}

function whyNoBaseline(one) {
  if (one.baseline_method === "provided") return "No baseline was given with the enrolment.";
  if (one.baseline_method === "meter-before")
    return "There is none, as data is missing in the hour before the event.";
  return "There is none, as the meter data that it needs is missing.";
}

function daysUsed(one) {
  const largest = Math.max(...one.days_used_wh.map(Math.abs));
  const days = one.days_used.map((date, at) =>
    element(
      "li",
      {},
      element("span", {}, day(date)),
      element("span", {}, bar(one.days_used_wh[at], largest)),
      element("span", {}, `${fixed(one.days_used_wh[at], 3)}\xa0kWh`),
    ),
  );
  return element("ul", { class: "days", "aria-label": "Baseline days" }, days.reverse());
}

function passedOver(one) {
  const reasons = [
    [one.days_not_kept, one.days_used ? "Not among the highest" : "Usable, but too few"],
    [one.days_incomplete, "Left out for a gap in the data"],
    [one.days_of_other_events, "Left out for another event"],
  ];
  return reasons.map(
    ([dates, why]) =>
      dates && element("p", { class: "note" }, `${why}: ${dates.map(day).reverse().join(", ")}.`),
  );
}

function adjustmentStep(one) {
  if (facts.program === "capacity") return null;
  if (one.flags.includes("no_adjustment")) {
    return step(
      "Adjustment",
      paragraph(`None was made, as data is missing in the hours before the event (${facts.leadHours}).`),
    );
  }
  if (one.adjustment_wh === undefined) return null;
  const seen = `Before the event, from ${facts.leadHours}, the use was ${energy(one.lead_wh)}, against ${energy(one.usual_lead_wh)} on the baseline days. `;
  const how =
    facts.adjustment === "ratio"
      ? `The baseline follows that ratio, by at most ${facts.cap}. It is multiplied by ${Number(one.adjustment_ratio.toFixed(4))}`
      : `The same difference in power ${one.adjustment_wh < 0 ? "lowers" : "raises"} the baseline by ${energy(magnitude(one.adjustment_wh))}`;
  if (facts.adjustment === "ratio" && one.usual_lead_wh <= 0) {
    const kept = "A ratio needs some use on the baseline days, so the baseline stays at ";
    return step("Adjustment", paragraph(seen, kept, strong(energy(one.baseline_wh)), "."));
  }
  return step("Adjustment", paragraph(seen, how, ", which makes it ", strong(energy(one.baseline_wh)), "."));
}

function deliveryStep(one) {
  if (one.delivered_wh === undefined) return null;
  const soFar = facts.revision ? "" : " so far";
  if (credits) {
    const seen = `Against a baseline${soFar} of ${energy(one.baseline_wh)}, ${energy(one.metered_wh)} were metered. The delivery is `;
    return step("Delivery", paragraph(seen, strong(energy(one.delivered_wh)), "."));
  }
  const measured = one.flags.includes("no_baseline")
    ? ["Without a baseline, the delivery counts as "]
    : [
        `The baseline${soFar} of ${energy(one.baseline_wh)} less the ${energy(one.metered_wh)} metered is a delivery of `,
      ];
  const pledge = `the pledge of ${energy(one.pledged_wh)}`;
  const missed = energy(magnitude(one.shortfall_wh));
  const against =
    one.shortfall_wh > 0
      ? `${missed} short of ${pledge}`
      : one.shortfall_wh
        ? `${missed} more than ${pledge}`
        : `exactly ${pledge}`;
  const gap =
    one.gap_fill_wh !== undefined &&
    paragraph(
      `Data is missing for ${duration(one.gap_seconds)}. That time earns no credit: its baseline of ${energy(one.gap_fill_wh)} counts as metered.`,
    );
  return step(
    "Delivery",
    paragraph(measured, strong(energy(one.delivered_wh)), `. That is ${against}.`),
    gap,
  );
}

function loadStep(one) {
  if (facts.program !== "load_following") return null;
  const wh = one.load_wh ?? one.metered_wh;
  if (wh === undefined)
    return step("Load", paragraph("Its load is the profile that was given with the enrolment."));
  const source =
    one.metered_wh === undefined ? "The profile given with the enrolment has " : "The metered load is ";
  const gap =
    one.gap_seconds && ` Data is missing for ${duration(one.gap_seconds)}, which counts as no load.`;
  return step("Load", paragraph(source, strong(energy(wh)), facts.revision ? "." : " so far.", gap));
}

function scheduleStep(one) {
  if (one.delay_steps === undefined) return null;
  const span = (steps) => duration(steps * facts.stepSeconds);
  if (!one.max_delay_steps)
    return step("Schedule", paragraph("This load cannot be delayed, so it stays where it is."));
  const delay = one.delay_steps ? ["delays it by ", strong(span(one.delay_steps))] : "leaves it where it is";
  const allowed = `This load may wait up to ${span(one.max_delay_steps)}. To follow the target, the schedule `;
  return step("Schedule", paragraph(allowed, delay, "."));
}

function revenueStep(one) {
  if (facts.program === "load_following") return null;
  if (portfolio?.revenue === "0")
    return step("Revenue share", paragraph("There is no revenue to split by pledge."));
  if (credits) {
    const how = "What delivering nothing would have paid is split by pledge, or equally if nobody pledged: ";
    return step("Revenue share", paragraph(how, strong(money(one.revenue)), "."));
  }
  const pot = facts.program === "reserve" ? "revenue" : "that the pledges would have earned";
  const how = portfolio
    ? `Its pledge is ${share(one.pledged_wh, portfolio.pledged_wh)} of all pledges, so it gets that share of the ${money(portfolio.revenue)} ${pot}: `
    : "The revenue is split in proportion to the pledges, which gives ";
  return step("Revenue share", paragraph(how, strong(money(one.revenue)), "."));
}

function shapleyStep(one) {
  const value = BigInt(one.shapley);
  const amount = strong(money(magnitude(value)));
  const result = value < 0n ? ["a charge of ", amount] : value > 0n ? ["a credit of ", amount] : amount;
  const [joining, effect] = {
    reserve: ["the participants’ shortfalls", "the penalty"],
    tiered: ["the participants’ shortfalls", "what the portfolio earns"],
    delivery: ["the participants’ deliveries", "what the portfolio earns"],
    capacity: ["the participants’ deliveries", "what the portfolio earns"],
    load_following: ["the loads", "how well the target is met"],
  }[facts.program];
  const rule = `Picture ${joining} being counted one by one, in every possible order. The Shapley share is the average difference that this one makes to ${effect}`;
  const priced =
    facts.program === "load_following" ? ", priced so that all shares add up to the revenue" : "";
  const sampled =
    BigInt(one.margin) > 0n &&
    element(
      "p",
      { class: "note" },
      `The share is estimated from a sample of the orders. With 95% confidence it is within ${money(one.margin)} of the exact one.`,
    );
  return step(
    "Shapley share",
    paragraph(atStake(), rule, priced, `. ${given(one)} that is `, result, "."),
    sampled,
  );
}

function given(one) {
  if (credits || !one.shortfall_wh) return "Here";
  return `For ${energy(magnitude(one.shortfall_wh))} ${one.shortfall_wh > 0 ? "short of" : "beyond"} the pledge,`;
}

function atStake() {
  if (!portfolio || credits || facts.program === "load_following") return "";
  const total = BigInt(portfolio.shapley);
  if (facts.program === "tiered") {
    const change = total
      ? `${money(magnitude(total))} ${total < 0n ? "less than" : "more than"}`
      : "the same as";
    return `The portfolio earned ${change} its pledges would have. `;
  }
  return portfolio.penalised_wh
    ? `The portfolio missed its commitment by ${energy(portfolio.penalised_wh)}, which cost ${money(-total)}. `
    : "The portfolio owes no penalty, but one participant’s extra delivery can make up for another’s shortfall. ";
}

function topUpStep(one) {
  if (!one.top_up) return null;
  const [gross, topUp] = [BigInt(one.revenue) + BigInt(one.shapley), BigInt(one.top_up)];
  const how =
    topUp > 0n
      ? `That comes to ${money(gross)}, and nobody gets less than ${money(gross + topUp)}. The top-up is `
      : "Others were raised to the minimum payout. Those above it bear the cost, in proportion to how far above it they are. This participant’s part is ";
  return step("Minimum payout", paragraph(how, strong(money(magnitude(topUp))), "."));
}

function feeStep(one) {
  if (!one.fee) return null;
  const before = money(BigInt(one.amount) + BigInt(one.fee));
  return step("Fee", paragraph(`Of the ${before}, the aggregator keeps `, strong(money(one.fee)), "."));
}

const isReversal = (one) => one.flags.includes("cancelled") || one.flags.includes("not_on_roster");

function stepsOf(one) {
  if (isReversal(one)) {
    const before = BigInt(one.amount) - BigInt(one.change);
    const reversed = `The amount of ${money(before)} in revision ${facts.revision - 1} no longer stands. Reversing it takes a transfer of `;
    const way = before < 0n ? " to the participant." : before > 0n ? " from the participant." : ".";
    return [step("Reversal", paragraph(reversed, strong(money(magnitude(one.change))), way))];
  }
  const measuring = [baselineStep, adjustmentStep, deliveryStep, loadStep, scheduleStep];
  return [...measuring, ...(facts.revision ? [revenueStep, shapleyStep, topUpStep, feeStep] : [])].map((make) => make(one));
}
