"""Makes readme.png from three figures of the course, one for each kind of user."""

from pathlib import Path

from PIL import Image

HEIGHT, SPACE = 400, 70
folder = Path(__file__).parent
figures = [Image.open(folder / f"course-{name}.png").convert("RGB") for name in ("rig", "progress", "blocks")]
figures = [each.resize((each.width * HEIGHT // each.height, HEIGHT), Image.LANCZOS) for each in figures]
picture = Image.new("RGB", (sum(each.width + SPACE for each in figures), HEIGHT), "white")
left = SPACE // 2
for figure in figures:
    picture.paste(figure, (left, 0))
    left += figure.width + SPACE
picture.save(folder / "readme.png", optimize=True)
