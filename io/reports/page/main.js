// The page, in the order of a reader's questions: did it work, what came out, how was it solved, and how was it shared.

async function main() {
  if (isUnfinished()) showFailure();
  showHeadlines();
  showFacts();
  showNotes();
  if (isComparison()) showComparison();
  showAnswers();
  const scene = data.scene && await loadScene(data.scene);
  if (scene?.frames.at(-1)?.fields.length > 0) showFields(scene);
  showProbes();
  showPlots(data.plots);
  if (data.adapt) showRounds();

  showConvergence();
  showParts();
  showLevels();
  showPhases();

  if (data.solves.length > 0) showRanks();
  if (scene) showMesh(scene);
  if (data.partition) {
    await showRank(scene);
    await showPattern();
    showMessages();
    showBalance();
  }
  if (data.groups?.length > 0) {
    section("groups", "Groups", `Conditions and materials refer to these by name or by number.${data.has_more_groups ? " The JSON report has the others." : ""}`,
      foldedTable(["name", "number", "dimension"], data.groups.map((_, k) => ["name", "number", "dimension"].map((key) => value(`groups/${k}/${key}`)))));
  }
  document.body.dataset.ready = "yes";
}

main();
