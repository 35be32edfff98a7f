// Offer a term's code list and guideline as soon as the term is chosen.
for (const row of document.querySelectorAll(".instruction")) {
  const term = row.querySelector("[name=term]");
  term.addEventListener("change", () => {
    const codes = `codes-${term.value}`;
    row.querySelector("[name=value]").setAttribute("list", codes);
    row.querySelector(".hint").textContent = document.getElementById(codes)?.dataset.guideline ?? "";
  });
}
