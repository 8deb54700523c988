"""What a study file says, however it was typed."""

from oasis_opt.studies.description import read_study


def test_no_break_spaces_and_capitals_read_as_the_clean_file(tmp_path):
    clean = '[study]\nsources = ["room"]\nk = 2\ncombine = "worst"\n'
    (tmp_path / "clean.toml").write_text(clean)
    (tmp_path / "pasted.toml").write_bytes(clean.replace(" ", "\xa0").replace("worst", "WORST").encode())
    assert read_study(tmp_path / "pasted.toml").parts == read_study(tmp_path / "clean.toml").parts
