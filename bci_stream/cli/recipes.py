import json

from bci_stream.cli.options import Json

EXAMPLES = """
bci-stream recipes
"""


def command(as_json: Json = False) -> None:
    """List the kinds of model that can be trained.

    `train`, `evaluate` and `compare` take these names as recipes.
    """
    from bci_stream.training.recipe import all_recipes

    recipes = all_recipes()
    if not as_json:
        width = max(len(recipe.name) for recipe in recipes)
        print("\n".join(f"{recipe.name:{width}}  {recipe.summary}" for recipe in recipes))
        return
    rows = []
    for recipe in recipes:
        preprocessing = recipe.preprocessing(("C3", "Cz", "C4"))  # what is listed suits any headset
        rows.append(
            {
                "name": recipe.name,
                "summary": recipe.summary,
                "paper": recipe.paper._asdict() if recipe.paper else None,
                **preprocessing.model_dump(include={"bands_hz", "rate_hz", "window_s"}),
                "hop_s": recipe.hop_s,
                "augment": recipe.augment,
            }
        )
    print(json.dumps(rows, indent=2))
