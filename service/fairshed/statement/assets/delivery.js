// What one participant delivered, and how much of it counts. A step that does not apply gives nothing.

function deliveryStep(one) {
  if (one.delivered_wh === undefined || facts.events?.length === 0) return null;
  const gap =
    one.gap_fill_wh !== undefined &&
    paragraph(
      `Data is missing for ${duration(one.gap_seconds)}. That time earns no credit: its baseline of ${energy(one.gap_fill_wh)} counts as metered.`,
    );
  return step(
    "Delivery",
    paragraph(howMeasured(one), strong(energy(one.delivered_wh)), ".", againstPledge(one)),
    one.steps_wh && energyList("Delivery in each step", facts.stepTimes, one.steps_wh),
    one.events_wh && energyList("Delivery in each event", facts.events, one.events_wh),
    gap,
  );
}

function howMeasured(one) {
  const soFar = facts.revision ? "" : " so far";
  if (facts.program === "capacity")
    return `Against its baselines, the delivery in the period’s events${soFar} adds up to `;
  if (one.flags.includes("no_baseline")) return "Without a baseline, the delivery counts as ";
  const baseline = `baseline${soFar} of ${energy(one.baseline_wh)}`;
  const metered = `${energy(one.metered_wh)} metered`;
  return facts.isUp
    ? `This event pays for more use. The ${metered} less the ${baseline} is a delivery of `
    : `The ${baseline} less the ${metered} is a delivery of `;
}

function againstPledge(one) {
  if (one.pledged_wh === undefined) return null;
  const missed = energy(magnitude(one.shortfall_wh));
  const how = one.shortfall_wh > 0 ? `${missed} short of` : one.shortfall_wh ? `${missed} more than` : "exactly";
  return ` That is ${how} the pledge of ${energy(one.pledged_wh)}.`;
}

function floorRule() {
  const span = facts.program === "capacity" ? "event" : null;
  const unit = facts.stepSeconds ? `step of ${duration(facts.stepSeconds)}` : span;
  if (facts.floor === "participant")
    return unit ? `Each ${unit} counts by itself, and a negative one as zero. ` : "A negative delivery counts as zero. ";
  if (facts.floor === "none") return "A negative delivery counts too. ";
  return "A negative delivery counts against the others’, but the portfolio’s sum is never taken as less than zero. ";
}

function creditStep(one) {
  if (facts.program !== "delivery" || one.credited_wh === undefined) return null;
  const minimums = [facts.minWh && energy(facts.minWh), facts.minRatio && `${facts.minRatio} of the baseline`];
  const below =
    one.flags.includes("below_minimum") &&
    `A credit must come to at least ${minimums.filter(Boolean).join(" and ")}, and this one does not. `;
  return step("Credit", paragraph(floorRule(), below, "The credit is ", strong(energy(one.credited_wh)), "."));
}

function powerStep(one) {
  if (one.performance_w === undefined || !facts.events.length) return null;
  const absent = one.events_wh.includes(null) && "An event that it was not in counts as zero. ";
  const mean = `Over ${counted(facts.events.length, "event")}, with each ${facts.weigh === "hours" ? "hour" : "event"} weighing the same, the mean is `;
  return step("Mean power", paragraph(floorRule(), absent, mean, strong(power(one.performance_w)), "."));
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
