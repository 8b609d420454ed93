"""Participants' files stay apart where letter case is ignored, and take no name that Windows keeps."""

from bidtobill.formats.files import file_names


def test_names_that_differ_only_in_case_get_files_of_their_own(case):
    case.write(
        generators="generator,participant,bus\nA,acme,B1\nB,CON,B1",
        offers="generator,uol_mw,mw_1,price_1\nA,50,50,20\nB,50,50,30",
        load_bids="bid,participant,zone,kind,mw\nL1,ACME,Z1,fixed,70\nL2,LSE,Z1,fixed,10",
    )
    case.run().bill()
    folders = {path.name for path in (case.path / "postings" / "private").iterdir()}
    invoices = {path.stem for path in (case.path / "invoices").rglob("*.html")}
    for names in (folders, invoices):
        assert len({name.lower() for name in names} - {"con"}) == len(names) == 4 and "LSE" in names


def test_a_folder_keeps_its_owner_from_day_to_day(tmp_path):
    (tmp_path / "acme").mkdir()
    later = file_names(["ACME"], tmp_path)["ACME"]
    assert later.lower() != "acme"
    (tmp_path / later).mkdir()
    assert file_names(["acme", "ACME"], tmp_path) == {"acme": "acme", "ACME": later}
