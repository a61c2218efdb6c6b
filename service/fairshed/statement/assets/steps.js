// How one participant's amount came about, in plain words.
// `one` holds the payout's figures and the fields of its Explanation.

const isReversal = (one) => one.flags.includes("cancelled") || one.flags.includes("not_on_roster");

const erasedStep = () =>
  step("Erased", paragraph("This participant’s readings were erased, and with them how its energies came about. The amounts stand."));

function stepsOf(one) {
  if (isReversal(one)) {
    const before = BigInt(one.amount) - BigInt(one.change);
    const reversed = `The amount of ${money(before)} in revision ${facts.revision - 1} no longer stands. Reversing it takes a transfer of `;
    const way = before < 0n ? " to the participant." : before > 0n ? " from the participant." : ".";
    return [step("Reversal", paragraph(reversed, strong(money(magnitude(one.change))), way))];
  }
  // A period has no baseline of its own. Its events' statements have theirs.
  const ownBaseline = facts.program === "capacity" ? [] : [baselineStep, adjustmentStep];
  const expecting = one.erased ? [erasedStep] : ownBaseline;
  const measuring = [deliveryStep, creditStep, powerStep, loadStep, scheduleStep];
  const paying = facts.revision ? [revenueStep, shapleyStep, topUpStep, feeStep] : [];
  return [...expecting, ...measuring, ...paying].map((make) => make(one));
}
