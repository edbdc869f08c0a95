"""The figures as a Markdown table, and the history queries as a chart."""

from xml.sax.saxutils import escape

COLOURS = {"PostgreSQL": "#8c97a3", "DuckDB": "#d9a520", "Whilom": "#1f6fb2"}
LABEL_WIDTH, BAR_WIDTH, BAR_HEIGHT = 130, 480, 14


def number(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.1f}" if value >= 10 else f"{value:.2f}"


def row(figure):
    parts = ", ".join(f"{number(value)} {label}" for label, value in figure.parts)
    verdict = figure.target + ("" if figure.met else ", **missed**")
    return f"| {figure.name} | {number(figure.value)} {figure.unit} | {verdict} | {parts} |"


def table(figures):
    return "\n".join(["| Work | Result | Target | From |", "|---|---|---|---|", *map(row, figures)])


def chart(figures):
    queries = [figure for figure in figures if figure.name.startswith("history: ")]
    longest = max(ms for figure in queries for _, ms in figure.parts)
    shapes = [
        '<text x="10" y="20" font-weight="bold">History queries on 2.4 million rows, in ms (shorter is faster)</text>'
    ]
    y = 36
    for figure in queries:
        shapes.append(
            f'<text x="10" y="{y + 2 * BAR_HEIGHT}">{escape(figure.name.removeprefix("history: "))}</text>'
        )
        for label, ms in figure.parts:
            peer, width = label.removeprefix("ms "), max(1, round(BAR_WIDTH * ms / longest))
            shapes.append(
                f'<rect x="{LABEL_WIDTH}" y="{y}" width="{width}" height="{BAR_HEIGHT}" fill="{COLOURS[peer]}"/>'
            )
            shapes.append(
                f'<text x="{LABEL_WIDTH + width + 5}" y="{y + 11}" font-size="11">{peer} {number(ms)}</text>'
            )
            y += BAR_HEIGHT + 2
        y += 12
    size = f'width="{LABEL_WIDTH + BAR_WIDTH + 120}" height="{y}"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13">'
    return "\n".join([head, f'<rect {size} fill="white"/>', *shapes, "</svg>", ""])
