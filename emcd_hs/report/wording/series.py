"""The wording of findings about faulty pixels, images and frames."""
