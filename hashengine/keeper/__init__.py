"""Which of two versions of a picture is the better one, and on what evidence."""
