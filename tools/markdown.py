def table(heads, rows):
    return [
        "",
        f"| {heads} |",
        "|" + "---|" * (heads.count("|") + 1),
        *(f"| {x} |" for x in rows),
        "",
    ]
