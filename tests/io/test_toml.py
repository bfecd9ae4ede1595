import pytest

from netlab import InputError, Model


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_model_file_as_editors_save_it(save, encoding):
    model = Model.read(save("classes\xa0=\xa02\r\n[priors]\rbeta = 1.5", "model.toml", encoding))
    assert (model.classes, model.priors.beta) == (2, 1.5)


def test_an_empty_model_file_does_not_pass_for_the_defaults(save):
    with pytest.raises(InputError, match="is empty"):
        Model.read(save("\n", "model.toml"))
