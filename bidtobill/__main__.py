from bidtobill.cli import main

main()
