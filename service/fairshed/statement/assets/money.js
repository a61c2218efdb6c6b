// From one participant's delivery to its amount. A step that does not apply gives nothing.

const portfolio = facts.portfolio; // not on a participant's own page, nor on a restored one
const paysForDelivery = facts.program === "delivery" || facts.program === "capacity";
const REVENUE_NAME = paysForDelivery ? "Commitment share" : "Revenue share";
const SHAPLEY_NAME = facts.isLinear ? "Earnings" : "Shapley share";

const hasRevenueShare = (one) => (paysForDelivery ? one.revenue !== "0" : facts.program !== "load_following");

function revenueStep(one) {
  if (!hasRevenueShare(one)) return null;
  if (portfolio?.revenue === "0") return step(REVENUE_NAME, paragraph("There is no revenue to split by pledge."));
  const how = paysForDelivery ? commitmentShare(one) : revenueShare(one);
  return step(REVENUE_NAME, paragraph(how, strong(money(one.revenue)), "."));
}

function revenueShare(one) {
  if (!portfolio) return "The revenue is split in proportion to the pledges, which gives ";
  const pot = facts.program === "reserve" ? "revenue" : "that the pledges would have earned";
  return `Its pledge is ${share(one.pledged_wh, portfolio.pledged_wh)} of all pledges, so it gets that share of the ${money(portfolio.revenue)} ${pot}: `;
}

function commitmentShare(one) {
  const sum = portfolio ? money(magnitude(portfolio.revenue)) : "a sum";
  const cause =
    facts.events?.length === 0
      ? "No event counts in this period, so the commitment is paid in full."
      : `Under its commitment, the portfolio ${BigInt(one.revenue) < 0n ? "owes" : "earns"} ${sum} before any delivery is counted.`;
  // Whoever has a share without a pledge has it because nobody pledged.
  return `${cause} That is split ${one.pledged_wh ? "in proportion to the pledges" : "equally"}, which gives `;
}

function earningsStep(one) {
  const result = [strong(money(one.shapley)), "."];
  const credit = facts.program === "capacity" ? one.performance_w : one.credited_wh;
  // Under a floor for the portfolio, a negative delivery may cost nothing.
  const isPriced = facts.prices.length > 0 && credit !== undefined && (facts.floor !== "portfolio" || isNeverNegative(one));
  if (!isPriced) {
    const why = "Here no delivery changes what another is worth, so each gets what its own adds to the portfolio’s pay: ";
    return step(SHAPLEY_NAME, paragraph(why, result));
  }
  if (facts.prices.length > 1)
    return step(SHAPLEY_NAME, paragraph("Each step’s credit earns that step’s price. Together that is ", result));
  const [unit, amount] = facts.program === "capacity" ? ["kW", power(credit)] : ["kWh", energy(credit)];
  return step(SHAPLEY_NAME, paragraph(`At ${facts.prices[0]} for each ${unit}, the pay for ${amount} is `, result));
}

const isNeverNegative = (one) =>
  !one.erased && (one.steps_wh ?? one.events_wh ?? [one.credited_wh]).every((wh) => wh >= 0);

function shapleyStep(one) {
  if (facts.events?.length === 0) return null;
  if (facts.isLinear) return earningsStep(one);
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
    note(
      `The share is estimated from a sample of the orders. With 95% confidence it is within ${money(one.margin)} of the exact one.`,
    );
  return step(SHAPLEY_NAME, paragraph(atStake(), rule, priced, `. ${given(one)} that is `, result, "."), sampled);
}

function given(one) {
  if (paysForDelivery || !one.shortfall_wh) return "Here";
  return `For ${energy(magnitude(one.shortfall_wh))} ${one.shortfall_wh > 0 ? "short of" : "beyond"} the pledge,`;
}

function atStake() {
  if (!portfolio || facts.program === "load_following") return "";
  const total = BigInt(portfolio.shapley);
  if (paysForDelivery)
    return `The deliveries together change the portfolio’s pay by ${money(total)}, and what each is worth depends on the others. `;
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
