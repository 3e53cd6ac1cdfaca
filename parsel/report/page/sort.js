for (const table of document.querySelectorAll("table.sortable")) {
  const body = table.tBodies[0], rows = [...body.rows], heads = [...table.tHead.rows[0].cells];
  const words = new Intl.Collator("en", { numeric: true }).compare;
  heads.forEach((head, column) => head.firstChild.addEventListener("click", () => {
    const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heads) other.removeAttribute("aria-sort");
    head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const cells = rows.map(row => {
      const text = row.cells[column].textContent;
      const value = text ? Number(text.replaceAll(",", "")) : NaN;
      return { row, text, value, blank: head.className === "number" ? isNaN(value) : !text };
    });
    const numeric = cells.every(cell => cell.blank || !isNaN(cell.value));
    cells.sort((a, b) => a.blank || b.blank
      ? a.blank - b.blank
      : sign * (numeric ? a.value - b.value : words(a.text, b.text)));
    body.replaceChildren();
    body.append(...cells.map(cell => cell.row));
  }));
}
