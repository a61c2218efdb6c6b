// How one participant's baseline came about. A step that does not apply gives nothing.

function baselineStep(one) {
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
    ? `${daysKept(used, one.days_dropped?.length)} of ${used + one.days_not_kept.length} comparable days`
    : counted(used, "comparable day");
  const how = `: the mean use at the same time on ${days}.`;
  return step("Baseline", paragraph(opening, how), daysUsed(one), passedOver(one));
}

function daysKept(used, dropped) {
  const highest = (count) => (count === 1 ? "highest" : `${count} highest`);
  return dropped ? `the ${used} that follow${used === 1 ? "s" : ""} the ${highest(dropped)}` : `the ${highest(used)}`;
}

function whyNoBaseline(one) {
  if (one.baseline_method === "provided") return "No baseline was given with the enrolment.";
  if (one.baseline_method === "meter-before")
    return "There is none, as data is missing in the hour before the event.";
  return "There is none, as too few earlier days can be used.";
}

const daysUsed = (one) =>
  energyList("Baseline days", one.days_used.map(day).reverse(), [...one.days_used_wh].reverse());

function passedOver(one) {
  const lower = one.days_not_kept?.filter((date) => !one.days_dropped?.includes(date));
  const whyNotKept = one.days_dropped ? "Left out as the lowest" : "Not among the highest";
  const reasons = [
    [one.days_dropped, "Left out as the highest"],
    [lower, one.days_used ? whyNotKept : "Usable, but too few"],
    [one.days_low, "Left out for unusually low use"],
    [one.days_incomplete, "Left out for a gap in the data"],
    [one.days_of_other_events, "Left out for another event"],
  ];
  return reasons.map(
    ([dates, why]) =>
      dates?.length && note(`${why}: ${dates.map(day).reverse().join(", ")}.`),
  );
}

function adjustmentStep(one) {
  if (one.flags.includes("no_adjustment")) {
    const why =
      facts.adjustment === "control"
        ? "too few of the control meters have all their data yet"
        : `data is missing in the hours that it compares (${facts.adjustmentHours})`;
    return step("Adjustment", paragraph(`None was made, as ${why}.`));
  }
  if (one.adjustment_wh === undefined) return null;
  const seen =
    facts.adjustment === "control"
      ? `${counted(one.control_meter_count, "meter")} that were not asked to respond used ${energy(one.control_metered_wh)} during the event, against their own baselines of ${energy(one.control_baseline_wh)}. `
      : `On the day, from ${facts.adjustmentHours}, the use was ${energy(one.lead_wh)}, against ${energy(one.usual_lead_wh)} on the baseline days. `;
  const result = [strong(energy(one.baseline_wh)), "."];
  if (facts.adjustment === "ratio" && one.usual_lead_wh <= 0) {
    const kept = "A ratio needs some use on the baseline days, so the baseline stays at ";
    return step("Adjustment", paragraph(seen, kept, result));
  }
  return step("Adjustment", paragraph(seen, howAdjusted(one), ", which makes it ", result));
}

function howAdjusted(one) {
  const limits = one.adjustment_is_limited ? `, but only to ${facts.limits} of what it was` : "";
  if (facts.adjustment === "additive") {
    // Not `adjustment_wh`, which can be a Wh off where a program rounds each step.
    const change = energy(magnitude(one.baseline_wh - one.unadjusted_baseline_wh));
    return limits
      ? `The baseline follows that difference in power${limits}. It ${one.adjustment_wh < 0 ? "falls" : "rises"} by ${change}`
      : `The same difference in power ${one.adjustment_wh < 0 ? "lowers" : "raises"} the baseline by ${change}`;
  }
  const cap = facts.adjustment === "ratio" && facts.cap ? `, by at most ${facts.cap}` : "";
  return `The baseline follows that ratio${cap}${limits}. It is multiplied by ${Number(one.adjustment_ratio.toFixed(4))}`;
}
